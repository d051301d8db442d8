// The names above the plot. Where events are too close for a tag each, one tag counts several.

import { clamp } from "./dom.js";
import { colour, inkOn, toneOf } from "./palette.js";
import { shown, state } from "./state.js";

const TOP = 5;
const HEIGHT = 19;
const PADDING = 10;
const REACH = 200; // the widest that a tag grows beyond its event
const CROWDED = 26; // pixels from one event to the next, below which hardly a letter fits
const CROWD_WIDTH = 110;

/** The first of the texts that fits, or else the last, shortened. */
export function fitted(pen, texts, room) {
  const fits = (text) => pen.measureText(text).width <= room;
  if (texts.some(fits)) return texts.find(fits);
  const letters = [...texts.at(-1)];
  for (let count = Math.min(letters.length, Math.floor(room / 3)); count > 2; count--) {
    const short = `${letters.slice(0, count).join("")}…`;
    if (fits(short)) return short;
  }
  return pen.measureText(letters[0] ?? "").width <= room + 6 ? (letters[0] ?? "") : "";
}

/** Each label among the bands with its count, the commonest first. */
function tally(bands) {
  const found = Map.groupBy(bands, ({ event }) => event.label_now);
  return [...found].map(([label, { length }]) => [label, length]).sort((a, b) => b[1] - a[1]);
}

/** A tag for each band, or for each crowd. Crowds are cut at fixed times, so they hold as the plot scrolls. */
export function tagsOf(box, bands) {
  const seconds = box.time(CROWD_WIDTH) - box.time(0);
  const gaps = bands.slice(1).map((band, index) => box.x(band.event.anchor) - box.x(bands[index].event.anchor));
  const crowded = gaps.filter((gap) => gap < CROWDED).length > Math.max(gaps.length / 2, 2);
  if (!crowded) return bands;
  return [...Map.groupBy(bands, ({ event }) => Math.floor(event.anchor / seconds))].map(([cell, members]) => {
    const [left, right] = [box.x(cell * seconds) + 1, box.x((cell + 1) * seconds) - 1];
    return members.length === 1 ? members[0] : { crowd: tally(members), left, right };
  });
}

export const crowdText = (crowd) => crowd.map(([label, count]) => `${shown(label)} ×${count}`).join(", ");

/** Unknown tags are only outlined, so that the named ones stand out. */
function drawPlate(pen, from, width, label, solid, text) {
  const tone = toneOf(label);
  pen.beginPath();
  pen.roundRect(from + 0.5, TOP + 0.5, width - 1, HEIGHT - 1, 4);
  Object.assign(pen, { fillStyle: colour(tone), globalAlpha: solid ? 1 : label === null ? 0.05 : 0.3 });
  pen.fill();
  Object.assign(pen, { strokeStyle: colour("soft"), lineWidth: 1, globalAlpha: 1, textAlign: "center" });
  if (label === null) pen.stroke();
  pen.fillStyle = solid ? inkOn(tone) : colour("ink");
  pen.fillText(text, from + width / 2, TOP + HEIGHT / 2 + 0.5);
}

function drawCrowd(pen, box, { crowd, left, right }) {
  [left, right] = [Math.max(left, box.left), Math.min(right, box.right)];
  const [[label, count], ...others] = crowd;
  const rest = others.length ? ` +${others.reduce((sum, [, more]) => sum + more, 0)}` : "";
  const parts = crowd.map(([one, many]) => `${one === null ? "?" : shown(one)} ×${many}`);
  const room = right - left - PADDING;
  const counts = ` ×${count}${rest}`;
  const name = fitted(pen, [label === null ? "?" : shown(label)], room - pen.measureText(counts).width);
  const text = [crowdText(crowd), parts.join("  "), name + counts].find((one) => pen.measureText(one).width <= room);
  if (right - left > 8) drawPlate(pen, left, right - left, label, false, text ?? "");
  return right;
}

/** A name may reach beyond its event, into the free space from `low` to `high`. Returns where it ends. */
function drawTag(pen, box, { event, left, right }, low, high) {
  const label = event.label_now;
  const name = shown(label);
  const texts = label === null ? [name, "?"] : event.taught === null ? [name] : [`✓ ${name}`, name];
  const text = fitted(pen, texts, Math.min(high - low, Math.max(right - left, REACH)) - PADDING);
  const needed = text ? Math.min(pen.measureText(text).width + PADDING, high - low) : 0;
  const seen = Math.max(left, Math.min(box.left, right - needed)); // it stays in sight while it can
  const width = Math.max(right - seen, needed);
  const from = clamp((seen + right - width) / 2, low, high - width);
  if (text) drawPlate(pen, from, width, label, event.taught !== null, text);
  return from + width;
}

/** Where a whole recording has not been searched, the lack of tags says nothing. */
function drawUnsearched(pen, box, { start, end, searched }) {
  for (const [from, to] of [[start, searched.start], [searched.end, end]]) {
    const [left, right] = [Math.max(box.x(from), box.left), Math.min(box.x(to), box.right)];
    const text = searched.busy ? "Searching…" : "Not searched: zoom in here";
    Object.assign(pen, { fillStyle: colour("soft"), textAlign: "center" });
    if (pen.measureText(text).width < right - left) pen.fillText(text, (left + right) / 2, TOP + HEIGHT / 2);
  }
}

export function drawTags(pen, box, bands) {
  if (state.frame.stream.searched) drawUnsearched(pen, box, state.frame.stream);
  let taken = -Infinity;
  tagsOf(box, bands).forEach((tag, index, tags) => {
    const free = tags[index + 1]?.left ?? Infinity;
    if (tag.crowd) taken = drawCrowd(pen, box, tag);
    else taken = drawTag(pen, box, tag, Math.min(taken + 2, tag.left), Math.max(free - 2, tag.right));
  });
}
