// Small drawings of events. A sketch is a list of channels, each a list of values.

import { el, svg } from "./dom.js";

const range = (values) => [Math.min(...values), Math.max(...values)];
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** A path for each sketch, with the channels one above another, each about its own mean. */
function paths(sketches) {
  const centred = sketches.map((sketch) =>
    sketch.map((values) => {
      const middle = mean(values);
      return values.map((value) => value - middle);
    }),
  );
  const lanes = centred[0].map((_, lane) => range(centred.flatMap((sketch) => range(sketch[lane]))));
  const largest = Math.max(...lanes.map(([low, high]) => high - low)) || 1;
  const height = 100 / lanes.length;
  const laneOf = (values, lane) => {
    const [low, high] = lanes[lane];
    // Not quite a common scale: a quiet channel should look quiet, but may also have another unit.
    const scale = (0.96 * height) / Math.sqrt(largest * Math.max(high - low, largest / 400));
    const y = (value) => (lane + 0.5) * height - (value - (low + high) / 2) * scale;
    const x = (index) => (100 * index) / Math.max(values.length - 1, 1);
    return `M${values.map((value, index) => `${x(index).toFixed(1)} ${y(value).toFixed(1)}`).join("L")}`;
  };
  return centred.map((sketch) => sketch.map(laneOf).join(""));
}

const frame = (classes, ...lines) =>
  svg("svg", { class: classes, viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true }, ...lines);

/** `ghost` is drawn faintly behind, at the same scale. */
export function drawing(sketch, ghost) {
  const [front, back] = paths(ghost ? [sketch, ghost] : [sketch]);
  return frame("sketch", ...(back ? [svg("path", { d: back, class: "ghost" })] : []), svg("path", { d: front }));
}

/** Many events on top of each other, which shows how alike they are. */
export function heap(sketches) {
  const node = frame("sketch heap", ...paths(sketches).map((d) => svg("path", { d })));
  node.style.setProperty("--faint", sketches.length ** -0.5);
  return node;
}

export const figure = (selector, properties, title, note, picture) =>
  el(
    selector,
    properties,
    el("span.caption", {}, title && el("span.name", {}, title), note && el("span.note", {}, note)),
    el("span.drawing", {}, picture),
  );
