// The scrolling plot. It draws only while something moves.

import { drawBands, drawSpan } from "./bands.js";
import { byId, clock } from "./dom.js";
import { drawScales, drawTraces, easeScales, forgetScales, niceStep, takeTrace } from "./lanes.js";
import { colour } from "./palette.js";
import { on, state } from "./state.js";
import { glide, isMoving, view } from "./view.js";

export const canvas = byId("plot");
export const marks = { hovered: null, dragged: null }; // what the pointer is doing

const pen = canvas.getContext("2d");
const family = getComputedStyle(canvas).fontFamily;
let [requested, drawnAt] = [false, 0];

/** The area of the traces in CSS pixels, and the way between times and places. */
export function plotBox() {
  const [left, right] = [canvas.clientWidth < 500 ? 44 : 56, canvas.clientWidth];
  const [start, scale] = [view.end - view.span, (right - left) / view.span];
  const [x, time] = [(t) => left + (t - start) * scale, (at) => start + (at - left) / scale];
  return { left, right, top: 32, bottom: canvas.clientHeight - 24, x, time };
}

function drawTimeAxis(box) {
  const least = (80 * view.span) / (box.right - box.left);
  const step = least > 10 ? ([15, 30, 60, 120, 300].find((seconds) => seconds >= least) ?? 600) : niceStep(least);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  pen.textAlign = "center";
  for (let tick = Math.ceil((view.end - view.span) / step); tick * step <= view.end; tick++) {
    const x = box.x(tick * step);
    pen.fillStyle = colour("grid");
    pen.fillRect(x, box.top, 1, box.bottom - box.top);
    pen.fillStyle = colour("edge");
    pen.fillRect(x, box.bottom, 1, 4);
    pen.fillStyle = colour("soft");
    if (x < box.right - 16) pen.fillText(clock(tick * step, decimals), x, box.bottom + 14);
  }
  pen.fillStyle = colour("line");
  pen.fillRect(0, box.bottom, box.right, 1);
  pen.fillRect(box.left - 1, box.top, 1, box.bottom - box.top);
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
  if (!state.frame?.stream || !state.model) return;

  const box = plotBox();
  Object.assign(pen, { font: `11px ${family}`, textBaseline: "middle" });
  drawTimeAxis(box);
  drawScales(pen, box);
  pen.save();
  pen.beginPath();
  pen.rect(box.left, 0, box.right - box.left, box.bottom);
  pen.clip();
  pen.font = `600 11.5px ${family}`;
  drawBands(pen, box, marks.hovered);
  const span = marks.dragged ?? (state.selection?.kind === "span" && state.selection);
  if (span) drawSpan(pen, box, span);
  drawTraces(pen, box, state.model.channels);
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
  on("view source", forgetScales);
  on("frame view follow selection model theme", redraw);
}
