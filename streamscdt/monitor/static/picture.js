// Values as colours under the traces: a spectrogram, or conditioned channels that are too many for lanes.

import { el, hertz } from "./dom.js";
import { drawName, niceStep } from "./lanes.js";
import { colour } from "./palette.js";

// Ever brighter, so that it reads without colour too.
const STOPS = [[8, 10, 30], [60, 25, 110], [165, 50, 115], [240, 120, 70], [252, 245, 180]];
const TICK_PIXELS = 17;

const shades = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const [low, high] = STOPS.slice(Math.floor(place));
  return [...low.map((part, index) => part + (place % 1) * (high[index] - part)), 255];
});
const image = el("canvas");
let picture = null;

export const hasPicture = () => picture !== null;

export function takePicture(sent) {
  picture = sent ?? null;
  if (!picture?.values) return;
  const levels = atob(picture.values);
  Object.assign(image, { width: levels.length / picture.rows, height: picture.rows });
  const pixels = new ImageData(image.width, image.height);
  for (let at = 0; at < levels.length; at++) pixels.data.set(shades[levels.charCodeAt(at)], 4 * at);
  image.getContext("2d").putImageData(pixels, 0, 0);
}

export function drawPictureScale(pen, box) {
  const { highest, power } = picture;
  if (!highest) return;
  const step = niceStep(highest / 40);
  let below = box.bottom + TICK_PIXELS / 2;
  Object.assign(pen, { fillStyle: colour("soft"), textAlign: "right" });
  for (const value of [1, 2, 5, 10, 15, 20, 30, 40].map((count) => count * step)) {
    const y = box.bottom - (box.bottom - box.split) * (value / highest) ** (1 / power);
    if (below - y < TICK_PIXELS || y < box.split + 6) continue;
    pen.fillText(hertz(value), box.left - 5, y, box.left - 8);
    below = y;
  }
}

export function drawPicture(pen, box) {
  const { start, interval, values, name } = picture;
  const left = box.x(start);
  if (values) pen.drawImage(image, left, box.split, box.x(start + image.width * interval) - left, box.bottom - box.split);
  drawName(pen, name, box.left + 6, box.split + 5);
}
