// Events on the plot: a shaded band with a tag above it. Unknown ones are hatched.

import { clamp } from "./dom.js";
import { colour, inkOn, toneOf } from "./palette.js";
import { BACKGROUND, isSelected, shown, state } from "./state.js";

const TAG_TOP = 7;
const TAG_HEIGHT = 20;
const TAG_PADDING = 10;
const TAG_REACH = 200;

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

/** The first of the texts that fits, or else the last, shortened. */
function fitted(pen, texts, room) {
  const fits = (text) => pen.measureText(text).width <= room;
  if (texts.some(fits)) return texts.find(fits);
  const letters = [...texts.at(-1)];
  for (let count = Math.min(letters.length, Math.floor(room / 3)); count > 2; count--) {
    const short = `${letters.slice(0, count).join("")}…`;
    if (fits(short)) return short;
  }
  return pen.measureText(letters[0]).width <= room + 6 ? letters[0] : "";
}

/** A name may reach beyond its event, into the free space from `low` to `high`. Returns where it ends. */
function drawTag(pen, box, { event, left, right }, low, high) {
  const label = event.label_now;
  const [tone, solid] = [toneOf(label), label === null || event.taught !== null];
  const name = shown(label);
  const texts = label === null ? [name, "?"] : event.taught === null ? [name] : [`✓ ${name}`, name];
  const text = fitted(pen, texts, Math.min(high - low, Math.max(right - left, TAG_REACH)) - TAG_PADDING);
  const needed = text ? Math.min(pen.measureText(text).width + TAG_PADDING, high - low) : 0;
  const seen = Math.max(left, Math.min(box.left, right - needed)); // it stays in sight while it can
  const width = Math.max(right - seen, needed);
  const from = clamp((seen + right - width) / 2, low, high - width);
  pen.beginPath();
  pen.roundRect(from, TAG_TOP, width, TAG_HEIGHT, 4);
  Object.assign(pen, { fillStyle: colour(tone), globalAlpha: solid ? 1 : 0.3, textAlign: "center" });
  pen.fill();
  Object.assign(pen, { fillStyle: solid ? inkOn(tone) : colour("ink"), globalAlpha: 1 });
  pen.fillText(text, from + width / 2, TAG_TOP + TAG_HEIGHT / 2 + 0.5);
  return from + width;
}

function outline(pen, box, left, right) {
  pen.beginPath();
  pen.roundRect(left - 1, box.top - 1, right - left + 2, box.bottom - box.top, 3);
  Object.assign(pen, { strokeStyle: colour("ink"), lineWidth: 2 });
  pen.stroke();
}

export function drawBands(pen, box, hovered) {
  const bands = layOut(box);
  let taken = -Infinity;
  bands.forEach((band, index) => {
    const { event, left, right } = band;
    const label = event.label_now;
    const strength = label === null || label === BACKGROUND ? 0.04 : 0.13;
    const lit = event.id === hovered || isSelected(event.id);
    Object.assign(pen, { fillStyle: colour(toneOf(label)), globalAlpha: strength + (lit ? 0.08 : 0) });
    pen.fillRect(left, box.top, right - left, box.bottom - box.top);
    pen.globalAlpha = 1;
    if (label === null) hatch(pen, left, right, box.top, box.bottom);
    else pen.fillRect(left, box.top - 1, right - left, 2);
    if (isSelected(event.id)) outline(pen, box, left, right);
    const free = bands[index + 1]?.left ?? Infinity;
    taken = drawTag(pen, box, band, Math.min(taken + 2, left), Math.max(free - 2, right));
  });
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
