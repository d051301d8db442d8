// The card in which whatever is chosen gets its label. With nothing chosen, it follows the latest event.

import { classNamed, forget, giveLabel, removeLabel, teaches } from "./actions.js";
import { byId, clock, counted, duration, el, emptyNote, fill, icon, iconButton, once, setText } from "./dom.js";
import { get, refresher } from "./net.js";
import { keyBadge, labelsInOrder, toned } from "./palette.js";
import { drawing, figure } from "./sketch.js";
import { isAudible, play, playing, stop } from "./sound.js";
import { BACKGROUND, membersOf, on, select, shown, state, tell } from "./state.js";
import { isMoving } from "./view.js";
import { confidenceMeter, why } from "./why.js";

const LATEST_REST_MS = 400;

let latest = null; // the id of the event on show while nothing is chosen
let currentLabel, pendingLabel;

const newest = () => (state.whole ? null : (state.frame?.newest ?? null));
const chip = (label) => el("span.chip.name", toned(label), shown(label));
const plainChip = (text) => el("span.chip.name.plain", {}, text);
const sentence = (text) => el("span.note", {}, text);
const spanNote = ({ start, end }) => `${clock(start, 2)} · ${duration(end - start)}`;

function present(title, note, label, verdict, evidence) {
  setText(byId("inspector-title"), title);
  setText(byId("inspector-note"), note);
  const renames = ["example", "label"].includes(state.selection?.kind);
  setText(byId("teach"), renames ? "Relabel" : teaches() ? "Teach" : "Label");
  fill(byId("verdict"), verdict);
  fill(byId("evidence"), evidence);
  byId("naming").hidden = !verdict.length;
  byId("play").hidden = !verdict.length || !isAudible();
  byId("deselect").disabled = !state.selection;
  byId("inspector").classList.toggle("chosen", Boolean(state.selection && !state.selection.pinned));
  currentLabel = label;
  showMark();
}

function account({ label, label_now: now, taught, why: { nearest, distances } }) {
  const doubt = nearest !== null && nearest !== now && now !== BACKGROUND && distances.some((one) => one.label === now);
  if (taught !== null) return `Stored as example #${taught}${doubt ? `, though it is closer to “${nearest}”` : ""}.`;
  if (now === null) return nearest === null ? "Give it a name." : `Not close enough to “${nearest}”.`;
  return now === label || state.whole ? "" : `It was ${label === null ? "unknown" : `“${label}”`} when it arrived.`;
}

function showEvent(event) {
  const meter = event.why.nearest !== null && event.taught === null && confidenceMeter(event.why, 1 - state.frame.sensitivity);
  const alone =
    event.taught === null
      ? ["Nothing is taught yet", "Type a name above. The next event like this one will be recognised."]
      : ["The first example", "Events like this one are now recognised. A few more examples make that surer."];
  const verdict = [chip(event.label_now), sentence(account(event)), meter];
  const title = state.selection ? "Event" : "Latest event";
  present(title, spanNote(event), event.taught === null ? undefined : event.label_now, verdict, why(event, "This event", alone));
}

function showExample(example) {
  const { id, label, source, time, why: { nearest } } = example;
  const origin = [source, time !== null && clock(time, 2), duration(example.duration)].filter(Boolean).join(" · ");
  const opinion = nearest !== null && nearest !== label ? `Among the other examples, “${nearest}” is closest.` : "";
  const button = el("button", { onclick: once(() => forget([id])) }, icon("bin"), "Forget");
  const alone = ["The only example", "There is nothing to compare it with."];
  present(`Example #${id}`, origin, label, [chip(label), sentence(opinion), button], why(example, "This one", alone));
}

function showSpan(span) {
  const picture = span.sketch && el("div.figures", {}, figure("div.figure.plain.wide", {}, "This span", "", drawing(span.sketch)));
  const verdict = [plainChip("Span"), sentence("Name what was missed here, or mark it as background.")];
  present("Marked span", spanNote(span), undefined, verdict, picture);
}

function showLabel(chosen) {
  const button = el("button", { onclick: once(() => removeLabel(chosen)) }, icon("bin"), "Remove");
  const note = emptyNote("A label of this recording", "Give it another name, or drag its ends. The model stays as it is.");
  const times = chosen.end > chosen.start ? spanNote(chosen) : clock(chosen.start, 2);
  present("Label", times, chosen.label, [chip(chosen.label), sentence(""), button], note);
}

function showGroup(group) {
  const { events, skipped } = group;
  const member = ({ id, start, sketch }) => {
    const onclick = () => {
      if (!skipped.delete(id)) skipped.add(id);
      tell("selection");
    };
    const properties = { onclick, "data-key": id, "aria-pressed": !skipped.has(id) };
    const hear = isAudible() && iconButton("play", `Play the event at ${clock(start, 1)}`, () => play([{ kind: "event", id }]));
    return el("div.member", { "data-id": id }, figure("button.figure.plain", properties, "", clock(start, 1), drawing(sketch)), hear);
  };
  const starts = events.map(({ start }) => start);
  const advice = group.loose ? "These are unlike each other. Click those that share a name." : "One name teaches them all. Click any to leave it out.";
  const verdict = [plainChip(counted(events.length - skipped.size, "event")), sentence(advice)];
  const note = `${clock(Math.min(...starts))} to ${clock(Math.max(...starts))}`;
  present("Group", note, undefined, verdict, el("div.members", {}, events.map(member)));
}

function showNothing() {
  latest = null;
  const note = state.whole
    ? emptyNote("Nothing is chosen", "Click an event or a label, or drag over the plot, and give it a name.")
    : emptyNote("No event yet", "Events appear here as they are found. You can also drag over the plot to mark one.");
  present(state.whole ? "Event" : "Latest event", "", undefined, [], note);
}

const load = refresher(async () => {
  const chosen = state.selection;
  if (chosen && !chosen.id) return;
  const [kind, id] = chosen ? [chosen.kind, chosen.id] : ["event", newest()];
  if (!id) return showNothing();
  const found = await get(`${kind}s/${id}`).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
  if (state.selection !== chosen) return;
  if (!found) return chosen ? select(null) : showNothing();
  latest = chosen ? null : id;
  (kind === "event" ? showEvent : showExample)(found);
});

function show() {
  if (state.selection?.kind === "span") showSpan(state.selection);
  else if (state.selection?.kind === "label") showLabel(state.selection);
  else if (state.selection?.kind === "group") showGroup(state.selection);
  else load();
}

const target = () => state.selection ?? (latest && { kind: "event", id: latest });

/** Stop following, so that the event which gets a label is the one that the user saw. */
export function pin() {
  if (state.selection) state.selection.named = false;
  else if (latest !== null) select({ ...target(), pinned: true });
}

/** The card then follows the latest event again, so that the next name cannot overwrite this one. */
export async function labelChosen(label) {
  const chosen = target();
  if (!chosen) return null;
  if (chosen.pinned) select(null);
  else if (chosen.kind === "event") chosen.named = true;
  const answer = await giveLabel(chosen, label);
  if (!answer && [null, chosen].includes(state.selection)) select({ ...chosen, named: false });
  return answer;
}

/** An event that was clicked stays until a newer one comes, so that the arrow keys can go on from it. */
function releaseNamed() {
  if (state.selection?.named && isMoving() && newest() !== state.newestWhenChosen) select(null);
}

export function togglePlay() {
  const chosen = target();
  if (playing()) stop();
  else if (chosen) play(chosen.kind === "group" ? membersOf(chosen).map(({ id }) => ({ kind: "event", id })) : [chosen]);
}

function showPlaying() {
  setText(byId("play").lastChild, playing() ? "Stop" : "Play");
  byId("play").querySelector("use").setAttribute("href", playing() ? "#i-stop" : "#i-play");
  for (const member of byId("evidence").querySelectorAll(".member")) {
    member.classList.toggle("playing", +member.dataset.id === playing()?.id);
  }
}

/** `pending` is the label of a number key that has not acted yet. */
export function markChoice(pending) {
  pendingLabel = pending;
  showMark();
}

function showMark() {
  for (const button of byId("choices").children) button.ariaPressed = button.value === (pendingLabel ?? currentLabel);
}

function showChoices() {
  const choice = (label) => {
    const properties = { ...toned(label), type: "button", value: label, title: shown(label), "data-key": label };
    return el("button", { ...properties, onclick: () => labelChosen(label) }, keyBadge(label), el("span.name", {}, shown(label)));
  };
  fill(byId("choices"), [...labelsInOrder(), BACKGROUND].map(choice));
  fill(byId("labels"), labelsInOrder().map((value) => el("option", { value })));
  showMark();
}

export function startInspector() {
  const [form, input] = [byId("naming"), byId("label")];
  form.onpointerdown = input.onfocus = pin;
  form.onsubmit = async (submit) => {
    submit.preventDefault();
    const typed = input.value;
    const label = classNamed(typed);
    if (!label) return input.select();
    input.value = "";
    input.blur(); // gives the number keys back
    if (!(await labelChosen(label))) input.value ||= typed;
  };
  byId("deselect").onclick = () => select(null);
  byId("play").onclick = togglePlay;
  on("selection model decided teaching theme", show);
  on("sound", showPlaying);
  on("frame", releaseNamed);
  on("model names theme", showChoices);
  setInterval(() => state.online && !state.selection && newest() !== latest && load(), LATEST_REST_MS);
  showNothing();
}
