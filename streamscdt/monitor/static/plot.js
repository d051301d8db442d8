// The scrolling plot. It draws only while something moves.

import { drawBands, drawSpan } from "./bands.js";
import { byId, clock } from "./dom.js";
import { drawLabels, stripHeight } from "./labels.js";
import { drawScales, drawTraces, easeScales, forgetScales, niceStep, takeTrace } from "./lanes.js";
import { colour } from "./palette.js";
import { drawPicture, drawPictureScale, hasPicture, takePicture } from "./picture.js";
import { on, state } from "./state.js";
import { glide, isMoving, view } from "./view.js";

const LONG_STEPS = [15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600];

export const canvas = byId("plot");
export const marks = { hovered: null, dragged: null }; // what the pointer is doing

const pen = canvas.getContext("2d");
const family = getComputedStyle(canvas).fontFamily;
let [requested, drawnAt] = [false, 0];

/**
 * The plot's parts in CSS pixels, and the way between times and places. From `top` down come the traces,
 * from `split` the picture, from `bottom` the labels, and from `axis` the times.
 */
export function plotBox() {
  const [left, right] = [canvas.clientWidth < 500 ? 44 : 56, canvas.clientWidth];
  const [start, scale] = [view.end - view.span, (right - left) / view.span];
  const [x, time] = [(t) => left + (t - start) * scale, (at) => start + (at - left) / scale];
  const [top, axis] = [32, canvas.clientHeight - 24];
  const bottom = axis - stripHeight();
  const split = hasPicture() ? Math.round(top + 0.35 * (bottom - top)) : bottom;
  return { left, right, top, split, bottom, axis, x, time };
}

function drawTimeAxis(box) {
  const least = (80 * view.span) / (box.right - box.left);
  const step = least > 10 ? (LONG_STEPS.find((seconds) => seconds >= least) ?? 86400) : niceStep(least);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  pen.textAlign = "center";
  for (let tick = Math.ceil((view.end - view.span) / step); tick * step <= view.end; tick++) {
    const x = box.x(tick * step);
    pen.fillStyle = colour("grid");
    pen.fillRect(x, box.top, 1, box.bottom - box.top);
    pen.fillStyle = colour("edge");
    pen.fillRect(x, box.axis, 1, 4);
    pen.fillStyle = colour("soft");
    if (x < box.right - 16) pen.fillText(clock(tick * step, decimals), x, box.axis + 14);
  }
  pen.fillStyle = colour("line");
  pen.fillRect(0, box.bottom, box.right, 1);
  pen.fillRect(0, box.axis, box.right, 1);
  pen.fillRect(box.left - 1, box.top, 1, box.axis - box.top);
  Object.assign(pen, { fillStyle: colour("soft"), textAlign: "right" });
  if (box.axis > box.bottom) pen.fillText("Labels", box.left - 7, (box.bottom + box.axis) / 2 + 1);
}

function draw(now) {
  const elapsed = Math.min(now - drawnAt, 250);
  [requested, drawnAt] = [false, now];
  if ([glide(elapsed), easeScales(elapsed)].some(Boolean)) redraw();
  const ratio = devicePixelRatio;
  const [width, height] = [Math.round(canvas.clientWidth * ratio), Math.round(canvas.clientHeight * ratio)];
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  if (!state.frame?.stream || !state.model || view.end === null) return;

  const box = plotBox();
  Object.assign(pen, { font: `11px ${family}`, textBaseline: "middle" });
  drawTimeAxis(box);
  drawScales(pen, box);
  if (hasPicture()) drawPictureScale(pen, box);
  pen.save();
  pen.beginPath();
  pen.rect(box.left, 0, box.right - box.left, box.axis);
  pen.clip();
  pen.font = `600 11.5px ${family}`;
  if (hasPicture()) drawPicture(pen, box);
  drawBands(pen, box, marks.hovered);
  drawLabels(pen, box);
  const span = marks.dragged ?? (state.selection?.kind === "span" && state.selection);
  if (span) drawSpan(pen, box, span);
  drawTraces(pen, box);
  pen.restore();
}

export function redraw() {
  if (!requested) requestAnimationFrame(draw);
  requested = true;
}

export function startPlot() {
  const measure = () => {
    view.width = Math.max(canvas.clientWidth - plotBox().left, 50);
    redraw();
  };
  measure();
  new ResizeObserver(measure).observe(canvas);
  on("frame", () => takeTrace(state.frame.trace, isMoving()));
  on("frame", () => takePicture(state.frame.picture));
  on("view scope", forgetScales);
  on("frame view follow selection names theme", redraw);
}
