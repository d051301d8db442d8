// The recording's labels: their strip under the traces, and the controls that save them.

import { acceptNames, discardLabels, isLabelling, restoreLabels, saveLabels } from "./actions.js";
import { byId, counted, once, setText } from "./dom.js";
import { recall, remember } from "./memory.js";
import { colour, inkOn, toneOf } from "./palette.js";
import { on, shown, state, tell } from "./state.js";
import { fitted } from "./tags.js";
import { view } from "./view.js";

const HEIGHT = 24;
const REACH = 80; // the widest that a name grows beyond its label
const GRIP = 5;

export const stripHeight = () => (state.whole || state.frame?.labels?.count ? HEIGHT : 0);

function placed(box) {
  return (state.frame?.labels?.shown ?? []).map((label) => {
    const [left, right] = [box.x(label.start), box.x(label.end)];
    return right - left < 2 ? { label, left: left - 1, right: left + 1 } : { label, left, right };
  });
}

/** The label at `x`, and which of its ends is there to be dragged, if any. */
export function labelAt(box, x) {
  const away = ({ left, right }) => Math.max(left - x, x - right, 0);
  const [found] = placed(box).filter((one) => away(one) <= GRIP).sort((a, b) => away(a) - away(b));
  if (!found) return {};
  const { label, left, right } = found;
  const edge = right - left < 3 * GRIP ? null : x < left + GRIP ? "start" : x > right - GRIP ? "end" : null;
  return { label, edge };
}

export function drawLabels(pen, box) {
  const [top, height] = [box.bottom + 3, HEIGHT - 5];
  const chosen = state.selection?.kind === "label" && state.selection;
  placed(box).forEach(({ label, left, right }, index, all) => {
    const tone = toneOf(label.label);
    pen.beginPath();
    pen.roundRect(left, top, Math.max(right - left - 1, 2), height, 3);
    Object.assign(pen, { fillStyle: colour(tone), strokeStyle: colour("ink"), lineWidth: 2, textAlign: "left" });
    pen.fill();
    if (chosen.start === label.start && chosen.end === label.end) pen.stroke();
    const [name, from] = [shown(label.label), Math.max(left, box.left)];
    const free = Math.min((all[index + 1]?.left ?? Infinity) - right, REACH);
    const inside = pen.measureText(name).width + 8 <= right - from || right - from > free;
    const room = (inside ? right - from : free) - 8;
    pen.fillStyle = inside ? inkOn(tone) : colour("ink");
    if (room > 5) pen.fillText(fitted(pen, [name], room), (inside ? from : right) + 3, top + height / 2 + 0.5);
  });
}

function showAutosave(autosave) {
  byId("autosave").hidden = !autosave;
  if (!autosave) return;
  const when = new Date(1000 * autosave.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  setText(byId("autosave-note"), `Labels from ${when} were not saved. They are kept in ${autosave.file}.`);
}

function show() {
  const labels = state.frame?.labels;
  Object.assign(byId("save"), {
    hidden: !labels?.file,
    disabled: !labels?.unsaved || !state.online,
    title: `Write ${labels?.file} (Ctrl-S)`,
  });
  byId("labelling").hidden = !isLabelling();
  for (const id of ["accept", "accept-all", "again"]) byId(id).hidden = !state.whole;
  showAutosave(labels?.autosaves.at(-1));
  if (labels) setText(byId("labels-note"), `${counted(labels.count, "label")}${labels.unsaved ? ", not saved" : ""}`);
}

export function startLabels() {
  byId("save").onclick = saveLabels;
  byId("accept").onclick = () => acceptNames(view.end - view.span, view.end);
  byId("accept-all").onclick = once(() => acceptNames());
  byId("restore").onclick = once(restoreLabels);
  byId("discard").onclick = once(discardLabels);
  byId("teach-too").checked = recall("teach too") ?? true;
  byId("teach-too").onchange = ({ target }) => {
    remember("teach too", target.checked);
    tell("teaching");
  };
  on("frame link", show);
}
