// The header: which stream this is, and how its source is doing.

import { undo } from "./actions.js";
import { byId, clock, counted, duration, el, fill, hertz, setText } from "./dom.js";
import { on, state, tell } from "./state.js";

const SILENT_SECONDS = 3;
const LATE_SECONDS = 1;
const RATE_TOLERANCE = 0.1;

let noticesShown = "";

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
  const key = JSON.stringify(notices.at(-1)) ?? "";
  if (key === noticesShown) return;
  noticesShown = key;
  byId("notices").hidden = !notices.length;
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
}

export function startStatus() {
  byId("undo").onclick = undo;
  byId("dismiss").onclick = () => (byId("notices").hidden = true); // until the next one
  byId("source").onchange = ({ target }) => {
    state.source = target.value;
    tell("source");
  };
  on("frame", () => state.frame.sources && showSources(state.frame.sources));
  on("frame link", show);
  on("source", () => {
    setText(byId("source-name"), state.source ?? "");
    document.title = state.source ? `${state.source} · streamscdt` : "streamscdt";
  });
}
