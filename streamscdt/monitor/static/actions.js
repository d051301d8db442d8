// Changes to the model. Each is announced only after the server has stored it.

import { byId, counted, el, fill } from "./dom.js";
import { post } from "./net.js";
import { BACKGROUND, select, state, tell } from "./state.js";

const SLOW_MS = 600;

let toastTimer;
let queue = Promise.resolve();

export function toast(text, { failed = false, undoable = false } = {}) {
  const button = undoable && el("button.small", { onclick: undo }, "Undo");
  fill(byId("toast"), el(failed ? "div.failed" : "div", {}, el("span", {}, text), button));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(byId("toast")), failed ? 9000 : 4000);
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

export const undo = () => change("undo", {}, ({ undone }) => `Undone: ${undone}`);

export const forget = (examples) => change("forget", { examples }, () => `Forgot ${subject(examples)}`);

export const rename = (examples, label) =>
  change("rename", { examples, label }, () => `Renamed ${subject(examples)} to ${called(label)}`);

export async function giveLabel(chosen, label) {
  if (chosen.kind === "example") return rename([chosen.id], label);
  const ids = chosen.events?.map(({ id }) => id).filter((id) => !chosen.skipped.has(id)) ?? [chosen.id];
  if (!ids.length) return toast("Every event of this group is left out.", { failed: true });
  const what = chosen.kind === "span" ? { source: state.source, start: chosen.start, end: chosen.end } : { events: ids };
  const stored = ({ events }) => `Stored ${counted(events.length, "example")} of ${called(label)}`;
  const answer = await change("teach", { ...what, label }, stored);
  if (answer && state.selection === chosen && chosen.kind !== "event") {
    select(answer.events.length === 1 ? { kind: "event", id: answer.events[0] } : null);
  }
  return answer;
}
