// The header: which stream this is, and how its source is doing.

import { undo } from "./actions.js";
import { byId, clock, counted, duration, el, fill, hertz, setText } from "./dom.js";
import { on, state } from "./state.js";
import { openSource } from "./view.js";

const SILENT_SECONDS = 3;
const LATE_SECONDS = 1;
const RATE_TOLERANCE = 0.1;

let noticesShown = "";
let dismissedUntil = 0; // the time of the last notice that the user has closed

function searchWords({ start, end, searched }) {
  if (searched.busy) return `Searching at ${clock(searched.end)}`;
  const all = searched.start <= start && searched.end >= end;
  return all ? "All searched" : `Searched ${clock(searched.start)} to ${clock(searched.end)}`;
}

/** How the link looks, its words, and what to say over the plot. */
function condition() {
  const stream = state.frame?.stream;
  if (state.refused) return ["bad", "Locked out", "The token has changed. Open the address that streamscdt printed."];
  if (state.online === false) return ["bad", "Reconnecting", "streamscdt does not answer. Trying again…"];
  if (!state.frame) return ["wait", "Connecting"];
  if ((stream ?? state.frame).connected === false) return ["bad", "Source lost", !stream && "Waiting for the source…"];
  if (!stream) return ["wait", "Waiting", "Waiting for the first samples…"];
  if (stream.searched) return ["wait", searchWords(stream)];
  if (stream.replay?.ended) return ["wait", "Ended"];
  if (stream.replay?.paused) return ["wait", "Paused"];
  if (stream.replay) return stream.end > stream.start ? ["good", "Replaying"] : ["wait", "Starting", "Getting ready…"];
  return stream.silence > SILENT_SECONDS ? ["warn", `Silent for ${duration(Math.floor(stream.silence))}`] : ["good", "Live"];
}

function readout(id, text, alarm) {
  setText(byId(id), text);
  byId(id).classList.toggle("alarm", Boolean(alarm));
}

function showReadouts({ rate, measured_rate: measured, holes, lag, replay, silence }) {
  const off = !replay && silence < SILENT_SECONDS && measured !== null && Math.abs(measured / rate - 1) > RATE_TOLERANCE;
  readout("rate", off ? `${hertz(rate)}, ${hertz(+measured.toPrecision(3))} arriving` : hertz(rate), off);
  readout("holes", holes.toLocaleString("en"), holes);
  readout("lag", lag === null ? "–" : duration(Math.max(+lag.toFixed(3), 0)), lag > LATE_SECONDS);
}

function showNotices(notices) {
  byId("notices").hidden = !notices.some(({ time }) => time > dismissedUntil);
  const key = JSON.stringify(notices);
  if (key === noticesShown) return;
  noticesShown = key;
  setText(byId("notice"), notices.at(-1)?.text ?? "");
  setText(byId("notice-count"), notices.length > 1 ? `and ${notices.length - 1} earlier` : "");
  const line = ({ time, text }) => el("li", {}, el("time", {}, new Date(1000 * time).toLocaleTimeString()), text);
  fill(byId("notice-list"), notices.toReversed().map(line));
}

function showSources(sources) {
  const sorted = sources.toSorted(new Intl.Collator("en", { numeric: true }).compare);
  fill(byId("source"), sorted.map((value) => el("option", { value, selected: value === state.source }, value)));
  byId("source").hidden = sources.length < 2;
  byId("source-name").hidden = sources.length > 1;
  setText(byId("source-count"), sources.length > 1 ? `of ${counted(sources.length, "stream")}` : "");
}

/** The other recordings whose labels are not saved. A click goes to the first of them. */
function showUnsaved(sources) {
  const others = sources.filter((source) => source !== state.source);
  Object.assign(byId("unsaved"), { hidden: !others.length, value: others[0] ?? "", title: others.join(", ") });
  setText(byId("unsaved").firstChild, `Not saved: ${others[0]}${others.length > 1 ? ` and ${others.length - 1} more` : ""}`);
}

function show() {
  const [look, words, banner] = condition();
  byId("link").dataset.state = look;
  setText(byId("link"), words);
  byId("banner").hidden = !banner;
  setText(byId("banner"), banner || "");
  const frame = state.frame;
  Object.assign(byId("undo"), { disabled: !frame?.undo || !state.online, title: frame?.undo ? `Undo: ${frame.undo}` : "" });
  if (!frame) return;
  if (frame.stream) showReadouts(frame.stream);
  showNotices(frame.notices);
  showUnsaved(frame.unsaved ?? []);
}

export function startStatus() {
  byId("undo").onclick = () => undo();
  byId("dismiss").onclick = () => {
    dismissedUntil = state.frame.notices.at(-1)?.time ?? 0;
    show();
  };
  byId("source").onchange = byId("unsaved").onclick = ({ currentTarget }) => openSource(currentTarget.value);
  on("frame", () => state.frame.sources && showSources(state.frame.sources));
  on("frame link", show);
  on("source", () => {
    byId("source").value = state.source;
    setText(byId("source-name"), state.source ?? "");
    document.title = state.source ? `${state.source} · streamscdt` : "streamscdt";
  });
}
