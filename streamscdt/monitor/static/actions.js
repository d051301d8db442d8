// Changes to the model and to a recording's labels. Each is announced only after the server has stored it.

import { byId, clock, counted, el, fill, once } from "./dom.js";
import { post } from "./net.js";
import { labelsInOrder } from "./palette.js";
import { BACKGROUND, membersOf, scope, select, state, tell } from "./state.js";

const SLOW_MS = 600;

let toastTimer;
let queue = Promise.resolve();

/** A warning stays until it is closed or the next message comes, since it takes a while to read. */
export function toast(text, { failed = false, undoable = false, long = failed, warnings = [] } = {}) {
  const close = () => fill(byId("toast"));
  fill(
    byId("toast"),
    el(
      failed ? "div.failed" : warnings.length ? "div.warning" : "div",
      {},
      el("span", {}, text, warnings.map((warning) => el("p", {}, warning))),
      undoable && el("button.small", { onclick: once(() => undo({ own: true })) }, "Undo"),
      warnings.length > 0 && el("button.small", { onclick: close }, "Keep"),
    ),
  );
  clearTimeout(toastTimer);
  if (!warnings.length) toastTimer = setTimeout(close, long ? 9000 : 4000);
}

/** In order, so that a quick undo takes back what came before it. Gives null on failure. */
function send(path, fields) {
  queue = queue.then(() => post(path, fields)).catch((error) => toast(error.message, { failed: true }) ?? null);
  return queue;
}

async function change(path, fields, announce) {
  clearTimeout(toastTimer);
  const slow = setTimeout(() => fill(byId("toast"), el("div", {}, "Storing…")), SLOW_MS);
  const answer = await send(path, fields);
  clearTimeout(slow);
  if (answer) {
    toast(announce(answer), { undoable: !["undo", "labels/discard"].includes(path), warnings: answer.warnings });
    tell("changed");
  }
  return answer;
}

const called = (label) => (label === BACKGROUND ? "background" : `“${label}”`);
const subject = (examples) => (Array.isArray(examples) ? counted(examples.length, "example") : called(examples));

/**
 * The class that a typed name stands for: one that exists in another case, or background, or else a new one.
 * Gives null for "unknown". `except` is a class that is being renamed, whose case may be what is corrected.
 */
export function classNamed(typed, except) {
  const name = typed.trim().normalize();
  const lower = name.toLowerCase();
  const classes = labelsInOrder().filter((label) => label !== except);
  const known = classes.includes(name) ? name : classes.find((label) => label.toLowerCase() === lower);
  if (known) return known;
  if (lower !== "unknown") return ["background", BACKGROUND].includes(lower) ? BACKGROUND : name;
  toast("“Unknown” means that an event has no class, so it cannot be a name. For a false alarm, choose Background.", { failed: true });
  return null;
}

export const steer = (fields) => send("replay", { source: state.source, ...fields });

export const findAgain = () => send("recording", { source: state.source, again: true }).then(() => select(null));

export const setSensitivity = (sensitivity) => send("sensitivity", { sensitivity }).then(() => tell("changed"));

export const undo = (fields = {}) => change("undo", fields, ({ undone }) => `Undone: ${undone}`);

export const forget = (examples) => change("forget", { examples }, () => `Forgot ${subject(examples)}`);

export const rename = (examples, label) =>
  change("rename", { examples, label }, () => `Renamed ${subject(examples)} to ${called(label)}`);

const changeLabels = (fields, announce) => change("labels/edit", { source: state.source, ...fields }, announce);
const bare = ({ start, end, label }) => ({ start, end, label });

/** Give a label of the recording another name or other times. Where it grows, its neighbours give way. */
export async function editLabel(old, changes) {
  const edited = bare({ ...old, ...changes });
  const chosen = state.selection;
  const isOld = ({ start, end, label }) => start === old.start && end === old.end && label === old.label;
  const covers = (other) => !isOld(other) && other.start < edited.end && other.end > edited.start;
  const covered = "label" in changes ? 0 : state.frame.labels.shown.filter(covers).length;
  const told = `Changed the label ${called(edited.label)}${covered ? `, and cut back ${counted(covered, "label")} under it` : ""}`;
  const answer = await changeLabels({ remove: [bare(old)], add: [edited], overlay: covered > 0 }, () => told);
  if (answer && state.selection === chosen) select({ kind: "label", ...edited });
  return answer;
}

export async function removeLabel(old) {
  if (await changeLabels({ remove: [bare(old)] }, () => `Removed the label ${called(old.label)}`)) select(null);
}

/** Between two times, or without them in the whole recording. */
export function acceptNames(start, end) {
  const where = start === undefined ? "in the whole recording" : `from ${clock(start)} to ${clock(end)}`;
  const none = `Added no label ${where}. Every named event there has one, or had one that you removed.`;
  return change("labels/accept", { ...scope(), start, end }, ({ added }) => (added ? `Added ${counted(added, "label")} ${where}` : none));
}

export const restoreLabels = () =>
  change("labels/restore", { source: state.source }, ({ count }) => `Restored. The recording has ${counted(count, "label")} now.`);

export const discardLabels = () =>
  change("labels/discard", { source: state.source }, ({ backup }) => `Discarded. A copy is kept as ${backup}.`);

export async function saveLabels() {
  const answer = await send("labels/save", { source: state.source });
  if (!answer) return;
  const { count, file, backup, unlabelled } = answer;
  const kept = backup && `The earlier file is kept as ${backup}.`;
  const rest = unlabelled && `With ${counted(unlabelled, "event")} unlabelled, learn needs --partial-labels.`;
  toast([`Saved ${counted(count, "label")} in ${file}.`, kept, rest].filter(Boolean).join(" "), { long: true });
  tell("changed");
}

/** Whether names go into a recording's labels, which is when Teach too is offered. */
export const isLabelling = () => state.whole || Boolean(state.frame?.labels?.file);

export const teaches = () => !isLabelling() || byId("teach-too").checked;

/** `replaced` has the earlier label of each example that the lesson corrected. */
function lessonText({ events, replaced }, label, isSpan) {
  const stored = `Stored ${counted(events.length, "example")} of ${called(label)}`;
  const others = replaced.filter((old) => old !== label);
  if (others.length) {
    const relabelled = `Relabelled from ${[...new Set(others)].map(called).join(" and ")} to ${called(label)}`;
    return events.length === 1 && replaced.length === 1 ? relabelled : `${stored}. ${relabelled}: ${others.length}`;
  }
  if (isSpan && replaced.length) return `${stored}, in the place of ${counted(replaced.length, "earlier one")}`;
  return replaced.length === events.length ? `Already stored as ${called(label)}` : stored;
}

export async function giveLabel(chosen, label) {
  if (chosen.kind === "example") return rename([chosen.id], label);
  if (chosen.kind === "label") return editLabel(chosen, { label });
  const ids = chosen.kind === "group" ? membersOf(chosen).map(({ id }) => id) : [chosen.id];
  if (!ids.length) return toast("Every event of this group is left out.", { failed: true });
  const isSpan = chosen.kind === "span";
  const fields = { label, ...(isSpan ? { ...scope(), start: chosen.start, end: chosen.end } : { events: ids }) };
  const answer = await (teaches()
    ? change("teach", fields, (lesson) => lessonText(lesson, label, isSpan))
    : change("labels", fields, () => `Labelled as ${called(label)}`));
  if (answer && state.selection === chosen && chosen.kind !== "event") {
    select(answer.events?.length === 1 ? { kind: "event", id: answer.events[0], named: true } : null);
  }
  return answer;
}
