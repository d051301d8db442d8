// "Why this label?": an event beside its closest examples, and its distance to each class.

import { clamp, el, emptyNote, rounded } from "./dom.js";
import { toned } from "./palette.js";
import { drawing, figure } from "./sketch.js";
import { select, shown, state } from "./state.js";

const share = (part) => ({ "--share": `${100 * clamp(part, 0, 1)}%` });

const bar = (selector, properties, name, value, ...marks) =>
  el(selector, properties, el("span.name", {}, name), el("span", {}, value), el("span.rail", {}, marks));

/** The mark is the least confidence that gets a label. */
export function confidenceMeter({ nearest, confidence }, threshold) {
  const title = `An event is labelled from ${Math.round(100 * threshold)}%`;
  const marks = [el("i", share(confidence)), el("b", share(threshold))];
  return bar("div.bar.confidence", { ...toned(nearest), title }, "Confidence", `${Math.round(100 * confidence)}%`, ...marks);
}

const aligned = (distance) => (distance >= 0.001 && distance < 999 ? distance.toPrecision(3) : rounded(distance));

function distanceBars(distances) {
  const longest = distances.at(-1).distance || 1;
  const row = ({ label, distance }) =>
    bar("div.bar", toned(label), shown(label), aligned(distance), el("i", share(distance / longest)));
  return el("div", {}, el("h3", { title: "Shorter is closer" }, "Distance to class"), el("div.bars", {}, distances.map(row)));
}

export function why({ sketch, why: { closest, distances } }, title, alone) {
  const example = ({ id, label, sketch: own }) => {
    const properties = { ...toned(label), title: `Example ${id}: ${label}`, onclick: () => select({ kind: "example", id }) };
    return figure("button.figure", properties, label, "", drawing(own, sketch));
  };
  const spectra = state.model?.spectra;
  const itself = closest.length
    ? figure("div.figure.plain", {}, title, "", drawing(sketch))
    : figure("div.figure.plain.wide", {}, title, spectra && "spectrum", drawing(sketch));
  const figures = el("div.figures", {}, itself, closest.length ? closest.map(example) : emptyNote(...alone));
  const heading = el("h3", {}, `Why this label? Closest ${spectra ? "spectra" : "examples"}`);
  const pictures = el("div", {}, closest.length > 0 && heading, figures);
  return distances.length ? el("div.why", {}, pictures, distanceBars(distances)) : el("div.why.alone", {}, pictures);
}
