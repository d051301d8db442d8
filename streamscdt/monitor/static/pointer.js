// On the plot: a click chooses an event or a label, a drag marks a span, and the axis and the wheel scroll.

import { editLabel } from "./actions.js";
import { layOut } from "./bands.js";
import { clamp } from "./dom.js";
import { labelAt } from "./labels.js";
import { sketchOf } from "./lanes.js";
import { canvas, marks, plotBox, redraw } from "./plot.js";
import { select, shown, state } from "./state.js";
import { crowdText, tagsOf } from "./tags.js";
import { showUntil, view, zoom, zoomInto } from "./view.js";

const DRAG_PIXELS = 5;
const REACH_PIXELS = 4;
const WHEEL_PER_ZOOM = 60;

let press = null;
let wheeled = 0;

function eventAt(x) {
  const near = layOut(plotBox()).filter(({ left, right }) => x > left - REACH_PIXELS && x < right + REACH_PIXELS);
  const offCentre = ({ left, right }) => Math.abs((left + right) / 2 - x);
  return near.sort((a, b) => offCentre(a) - offCentre(b))[0]?.event;
}

/** What lies under the pointer. */
function thingAt(x, y) {
  const box = plotBox();
  if (y > box.axis) return { scrolls: true };
  if (y > box.bottom) return labelAt(box, x);
  const crowd = y < box.top - 6 && tagsOf(box, layOut(box)).find(({ left, right }) => x >= left && x <= right)?.crowd;
  return crowd ? { crowd } : { event: eventAt(x) };
}

function down({ button, offsetX: x, offsetY: y, pointerId }) {
  if (button !== 0 || !state.frame?.stream) return;
  canvas.setPointerCapture(pointerId);
  press = { x, end: view.end, ...thingAt(x, y) };
  view.held = true;
}

function move({ offsetX: x, offsetY: y }) {
  const box = plotBox();
  if (!press) {
    const { event, label, edge, crowd, scrolls } = thingAt(x, y);
    marks.hovered = event?.id;
    canvas.title = event ? shown(event.label_now) : label ? shown(label.label) : crowd ? crowdText(crowd) : "";
    canvas.style.cursor = scrolls ? "grab" : edge ? "ew-resize" : crowd ? "zoom-in" : event || label ? "pointer" : "crosshair";
  } else if (press.scrolls) {
    showUntil(press.end - (box.time(x) - box.time(press.x)));
  } else if (marks.dragged || Math.abs(x - press.x) > DRAG_PIXELS) {
    const { start, end, rate } = state.frame.stream;
    const onSample = (time) => +(Math.round(time * rate) / rate).toFixed(6);
    const times = [press.x, x].map((at) => clamp(onSample(box.time(clamp(at, box.left, box.right))), start, end));
    if (press.edge) times[0] = press.edge === "start" ? press.label.end : press.label.start;
    marks.dragged = { start: Math.min(...times), end: Math.max(...times) };
  }
  redraw();
}

function up() {
  const span = marks.dragged;
  const box = plotBox();
  if (span && press.edge) editLabel(press.label, span);
  else if (span && span.end > span.start) select({ kind: "span", ...span, sketch: sketchOf(span.start, span.end) });
  else if (press?.label) select({ kind: "label", ...press.label });
  else if (press?.crowd) zoomInto(box.time(press.x));
  else if (press && !press.scrolls) select(press.event ? { kind: "event", id: press.event.id } : null);
  // On a small screen the card of what was chosen would otherwise cover the plot.
  if (state.selection) canvas.scrollIntoView({ block: "nearest" });
  release();
}

function release() {
  press = marks.dragged = null;
  view.held = false;
  redraw();
}

function wheel(turn) {
  const box = plotBox();
  const [across, along] = [turn.deltaX, turn.deltaY].map((delta) => delta * (turn.deltaMode ? 30 : 1));
  const sideways = Math.abs(across) > Math.abs(along);
  const pageScrolls = document.documentElement.scrollHeight > innerHeight + 1;
  if (turn.ctrlKey || turn.metaKey) {
    wheeled += along;
    if (Math.abs(wheeled) >= WHEEL_PER_ZOOM) {
      zoom(Math.sign(wheeled), clamp((turn.offsetX - box.left) / (box.right - box.left), 0, 1));
      wheeled = 0;
    }
  } else if (sideways || turn.shiftKey || !pageScrolls) {
    showUntil(box.time(box.right + (sideways ? across : along)));
  } else {
    return;
  }
  turn.preventDefault();
}

export function startPointer() {
  Object.assign(canvas, { onpointerdown: down, onpointermove: move, onpointerup: up, onpointercancel: release });
  canvas.onpointerleave = () => {
    marks.hovered = null;
    redraw();
  };
  // A tap ends in a click, which would land on whatever button has come under the finger meanwhile.
  canvas.addEventListener("touchend", (touch) => touch.cancelable && touch.preventDefault());
  canvas.addEventListener("wheel", wheel, { passive: false });
}
