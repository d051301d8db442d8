// Changes to the model and to a recording's labels. Each is announced only after the server has stored it.

import { byId, counted, el, fill } from "./dom.js";
import { post } from "./net.js";
import { BACKGROUND, scope, select, state, tell } from "./state.js";

const SLOW_MS = 600;

let toastTimer;
let queue = Promise.resolve();

export function toast(text, { failed = false, undoable = false, long = failed } = {}) {
  const button = undoable && el("button.small", { onclick: undo }, "Undo");
  fill(byId("toast"), el(failed ? "div.failed" : "div", {}, el("span", {}, text), button));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(byId("toast")), long ? 9000 : 4000);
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
    toast(announce(answer), { undoable: path !== "undo" });
    tell("changed");
  }
  return answer;
}

const called = (label) => (label === BACKGROUND ? "background" : `“${label}”`);
const subject = (examples) => (Array.isArray(examples) ? counted(examples.length, "example") : called(examples));

export const steer = (fields) => send("replay", { source: state.source, ...fields });

export const findAgain = () => send("recording", { source: state.source, again: true }).then(() => select(null));

export const setSensitivity = (sensitivity) => send("sensitivity", { sensitivity }).then(() => tell("changed"));

export const undo = () => change("undo", {}, ({ undone }) => `Undone: ${undone}`);

export const forget = (examples) => change("forget", { examples }, () => `Forgot ${subject(examples)}`);

export const rename = (examples, label) =>
  change("rename", { examples, label }, () => `Renamed ${subject(examples)} to ${called(label)}`);

const changeLabels = (fields, announce) => change("labels/edit", { source: state.source, ...fields }, announce);
const bare = ({ start, end, label }) => ({ start, end, label });

/** Give a label of the recording another name or other times. */
export async function editLabel(old, changes) {
  const edited = bare({ ...old, ...changes });
  const chosen = state.selection;
  const answer = await changeLabels({ remove: [bare(old)], add: [edited] }, () => `Changed the label ${called(edited.label)}`);
  if (answer && state.selection === chosen) select({ kind: "label", ...edited });
  return answer;
}

export async function removeLabel(old) {
  if (await changeLabels({ remove: [bare(old)] }, () => `Removed the label ${called(old.label)}`)) select(null);
}

export const acceptNames = (start, end) =>
  change("labels/accept", { ...scope(), start, end }, ({ added }) => `Added ${counted(added, "label")} from the model`);

export async function saveLabels() {
  const answer = await send("labels/save", { source: state.source });
  if (!answer) return;
  const { count, file, backup, unlabelled } = answer;
  const kept = backup && `The earlier file is kept as ${backup}.`;
  const rest = unlabelled && `With ${counted(unlabelled, "event")} unlabelled, learn needs --partial-labels.`;
  toast([`Saved ${counted(count, "label")} in ${file}.`, kept, rest].filter(Boolean).join(" "), { long: true });
  tell("changed");
}

export const teaches = () => !state.whole || byId("teach-too").checked;

export async function giveLabel(chosen, label) {
  if (chosen.kind === "example") return rename([chosen.id], label);
  if (chosen.kind === "label") return editLabel(chosen, { label });
  const ids = chosen.events?.map(({ id }) => id).filter((id) => !chosen.skipped.has(id)) ?? [chosen.id];
  if (!ids.length) return toast("Every event of this group is left out.", { failed: true });
  const what = chosen.kind === "span" ? { ...scope(), start: chosen.start, end: chosen.end } : { events: ids };
  if (!teaches()) {
    const labelled = await change("labels", { ...what, label }, () => `Labelled as ${called(label)}`);
    if (labelled && state.selection === chosen && chosen.kind !== "event") select(null);
    return labelled;
  }
  const stored = ({ events }) => `Stored ${counted(events.length, "example")} of ${called(label)}`;
  const answer = await change("teach", { ...what, label }, stored);
  if (answer && state.selection === chosen && chosen.kind !== "event") {
    select(answer.events.length === 1 ? { kind: "event", id: answer.events[0] } : null);
  }
  return answer;
}
