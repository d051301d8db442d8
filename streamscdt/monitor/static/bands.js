// Events on the plot: a shaded band with a tag above it. Unknown ones are hatched.

import { colour, toneOf } from "./palette.js";
import { BACKGROUND, isSelected, state } from "./state.js";
import { drawTags } from "./tags.js";

const THIN_PIXELS = 6;
const DENSE_PIXELS = 16; // of the plot for each event

/** Where each event lies on the plot. Neighbours that overlap share the difference. */
export function layOut(box) {
  const events = (state.frame?.events ?? []).toSorted((a, b) => a.anchor - b.anchor);
  const bands = events.map((event) => ({ event, left: box.x(event.start), right: box.x(event.end) }));
  bands.slice(1).forEach((band, index) => {
    const before = bands[index];
    if (before.right > band.left - 2 && before.left < band.left && before.right < band.right) {
      const middle = (before.right + band.left) / 2;
      [before.right, band.left] = [middle - 1, middle + 1];
    }
  });
  for (const band of bands) band.right = Math.max(band.right, band.left + 1.5);
  return bands.filter(({ left, right }) => right > box.left && left < box.right);
}

function hatch(pen, left, right, top, bottom) {
  pen.save();
  pen.beginPath();
  pen.rect(left, top, right - left, bottom - top);
  pen.clip();
  pen.beginPath();
  const height = bottom - top;
  for (let x = left < 0 ? left % 8 : left; x < Math.min(right, pen.canvas.clientWidth) + height; x += 8) {
    pen.moveTo(x, top);
    pen.lineTo(x - height, bottom);
  }
  Object.assign(pen, { strokeStyle: colour("ink"), lineWidth: 1, globalAlpha: 0.17 });
  pen.stroke();
  pen.restore();
}

function outline(pen, box, left, right) {
  pen.beginPath();
  pen.roundRect(left - 1, box.top - 1, right - left + 2, box.bottom - box.top, 3);
  Object.assign(pen, { strokeStyle: colour("ink"), lineWidth: 2 });
  pen.stroke();
}

export function drawBands(pen, box, hovered) {
  const bands = layOut(box);
  const dense = bands.length > (box.right - box.left) / DENSE_PIXELS;
  for (const { event, left, right } of bands) {
    const label = event.label_now;
    const faint = label === null || label === BACKGROUND;
    const lit = event.id === hovered || isSelected(event.id);
    // Shading hundreds of thin bands would hide the trace behind stripes. They keep their mark at the top.
    const shaded = lit || (!dense && right - left >= THIN_PIXELS);
    Object.assign(pen, { fillStyle: colour(toneOf(label)), globalAlpha: (faint ? 0.04 : 0.13) + (lit ? 0.08 : 0) });
    if (shaded) pen.fillRect(left, box.top, right - left, box.bottom - box.top);
    pen.globalAlpha = faint ? 0.3 : 1;
    const mark = shaded || faint ? 3 : 6;
    pen.fillRect(left, box.top - mark, right - left, mark);
    pen.globalAlpha = 1;
    if (label === null && shaded) hatch(pen, left, right, box.top, box.split);
    if (isSelected(event.id)) outline(pen, box, left, right);
  }
  drawTags(pen, box, bands);
}

export function drawSpan(pen, box, { start, end }) {
  const [left, right] = [box.x(start), box.x(end)];
  Object.assign(pen, { fillStyle: colour("accent"), globalAlpha: 0.14 });
  pen.fillRect(left, box.top, right - left, box.bottom - box.top);
  pen.globalAlpha = 1;
  pen.setLineDash([6, 4]);
  outline(pen, box, left, right);
  pen.setLineDash([]);
}
