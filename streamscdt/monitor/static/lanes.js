// The channels' traces on the plot, each in a lane with its own scale.

import { clamp, rounded } from "./dom.js";
import { colour } from "./palette.js";

const MEMORY_SECONDS = 20; // a scale outlasts what set it, so that rest does not swell into noise
const MEMORY_FRAMES = 500;
const EASE_MS = 70;

let trace = null;
let scales = [];
let forgetUntil = 0;

export function takeTrace(sent, moving) {
  if (!sent) return void (trace = null);
  const values = new Float32Array(Uint8Array.from(atob(sent.values), (c) => c.charCodeAt(0)).buffer);
  const length = values.length / sent.lanes;
  const channels = Array.from({ length: sent.lanes }, (_, i) => values.subarray(i * length, (i + 1) * length));
  if (String(sent.names) !== String(trace?.names)) scales = [];
  trace = { ...sent, channels };
  const now = performance.now();
  scales = channels.map((channel, lane) => {
    const scale = scales[lane] ?? { seen: [] };
    if (now < forgetUntil) scale.seen = [];
    let [low, high] = [Infinity, -Infinity];
    for (const value of channel) {
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    if (low <= high && (moving || !scale.seen.length || low < scale.target[0] || high > scale.target[1])) {
      // By the stream's clock, or a fast replay would keep the scale of what is long gone.
      const recent = ({ at }) => Math.abs(sent.start - at) < MEMORY_SECONDS;
      scale.seen = [...scale.seen.filter(recent).slice(-MEMORY_FRAMES), { at: sent.start, low, high }];
      scale.target = [Math.min(...scale.seen.map((one) => one.low)), Math.max(...scale.seen.map((one) => one.high))];
    }
    return scale;
  });
}

export function forgetScales() {
  forgetUntil = performance.now() + 300; // a frame of the old view may still be on its way
}

/** Move the scales toward their targets, and say whether they have further to go. */
export function easeScales(elapsed) {
  let far = false;
  for (const scale of scales.filter(({ target }) => target)) {
    const [low, high] = scale.target;
    const margin = 0.08 * (high - low) || Math.abs(high) * 0.01 || 1;
    const goal = [low - margin, high + margin];
    const keep = Math.exp(-elapsed / EASE_MS);
    scale.range = goal.map((value, end) => value + keep * ((scale.range?.[end] ?? value) - value));
    far ||= goal.some((value, end) => Math.abs(value - scale.range[end]) > 0.02 * margin);
  }
  return far;
}

/** The samples of a span, as a sketch. */
export function sketchOf(start, end) {
  const at = (time) => Math.max(0, Math.round((time - trace.start) / trace.interval));
  const channels = trace?.channels.slice(0, 6).map((values) => [...values.subarray(at(start), at(end) + 1)]);
  return channels?.every((values) => values.length > 1 && values.every(Number.isFinite)) ? channels : null;
}

export function niceStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * 0.999);
}

function eachLane(box, draw) {
  const height = (box.split - box.top) / (trace?.lanes ?? 1);
  trace?.channels.forEach((values, lane) => {
    const top = box.top + lane * height;
    const [low, high] = scales[lane].range ?? [-1, 1];
    const y = (value) => top + height * clamp((high - value) / (high - low), 0, 1);
    draw({ values, lane, top, height, low, high, y });
  });
}

/** Round values. A low lane has room for two, so it gets the outermost that fit. */
function ticks(low, high, height) {
  const margin = ((high - low) * 7) / height;
  const step = niceStep((high - low) * (height < 90 ? 0.08 : 24 / height));
  const [first, last] = [Math.ceil((low + margin) / step), Math.floor((high - margin) / step)];
  if (!(last >= first) || last - first > 100) return [];
  if (height < 90) return height < 30 ? [] : [first * step, last * step];
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

export function drawScales(pen, box) {
  eachLane(box, ({ top, height, low, high, y }) => {
    pen.textAlign = "right";
    for (const value of ticks(low, high, height)) {
      const at = Math.round(y(value));
      pen.fillStyle = colour("grid");
      pen.fillRect(box.left, at, box.right - box.left, 1);
      pen.fillStyle = colour("soft");
      pen.fillText(rounded(value, 7), box.left - 7, at + 1, box.left - 10);
    }
    pen.fillStyle = colour("line");
    pen.fillRect(0, Math.round(top), box.right, 1);
  });
}

export function drawTraces(pen, box) {
  eachLane(box, ({ values, lane, top, height, y }) => {
    const [first, pitch] = [box.x(trace.start), box.x(trace.start + trace.interval) - box.x(trace.start)];
    const holes = new Path2D();
    let holeFrom = null;
    pen.beginPath();
    values.forEach((value, index) => {
      const x = first + index * pitch;
      if (Number.isFinite(value)) pen[index && holeFrom === null ? "lineTo" : "moveTo"](x, y(value));
      else holeFrom ??= x - pitch;
      if (holeFrom !== null && (Number.isFinite(value) || index === values.length - 1)) {
        holes.rect(holeFrom, top, Math.max(x - holeFrom, 2), height);
        holeFrom = null;
      }
    });
    // Lines wider than a pixel are slow to draw where they are dense.
    Object.assign(pen, { strokeStyle: colour("trace"), lineWidth: pitch < 1 ? 1 : 1.25, lineJoin: "bevel" });
    pen.stroke();
    Object.assign(pen, { fillStyle: colour("bad"), globalAlpha: 0.16 });
    pen.fill(holes);
    pen.globalAlpha = 1;
    drawName(pen, trace.names[lane], box.left + 6, top + Math.min(5, (height - 17) / 2));
  });
}

export function drawName(pen, name, x, y) {
  const text = name.length > 32 ? `${name.slice(0, 31)}…` : name;
  pen.beginPath();
  pen.roundRect(x + 0.5, Math.round(y) + 0.5, Math.ceil(pen.measureText(text).width) + 12, 17, 4);
  Object.assign(pen, { fillStyle: colour("card"), strokeStyle: colour("line"), lineWidth: 1, textAlign: "left" });
  pen.fill();
  pen.stroke();
  pen.fillStyle = colour("ink");
  pen.fillText(text, x + 6.5, Math.round(y) + 9.5);
}
