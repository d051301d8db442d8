// The controls under the plot. The slider seeks in a replay, and otherwise scrolls.

import { findAgain, steer } from "./actions.js";
import { byId, clamp, clock, duration, el, fill, setText } from "./dom.js";
import { on, state, tell } from "./state.js";
import { isMoving, seek, showUntil, togglePause, view, zoom } from "./view.js";

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16, 32, 64];
const LANES = 12;

const [slider, speed, button] = ["position", "speed", "pause"].map(byId);
let sliding = false;
let shownSpeed = null;

const seeks = () => state.frame.stream.replay && !state.whole;

function showPosition(stream) {
  const { start, end } = stream.replay ?? stream;
  const atRightEdge = view.following ? stream.end : Math.min(view.end ?? Infinity, stream.end);
  if (!sliding) Object.assign(slider, { min: start, max: end, value: atRightEdge });
  const time = sliding ? slider.valueAsNumber : atRightEdge;
  slider.style.setProperty("--done", `${100 * clamp((time - start) / (end - start || 1), 0, 1)}%`);
  slider.ariaValueText = clock(time);
  setText(byId("clock"), stream.replay || !view.following ? `${clock(time, 1)} / ${clock(end, 1)}` : clock(time, 1));
}

function showSpeed(replay) {
  byId("speed-field").hidden = !replay || state.whole;
  if (!replay || replay.speed === shownSpeed) return;
  shownSpeed = replay.speed;
  const speeds = [...new Set([...SPEEDS, shownSpeed])].sort((a, b) => a - b);
  fill(speed, speeds.map((value) => el("option", { value, selected: value === shownSpeed }, `${value}×`)));
}

function show() {
  const stream = state.frame?.stream;
  button.disabled = slider.disabled = !stream || !state.online;
  button.hidden = state.whole;
  setText(byId("span"), duration(view.span));
  if (!stream) return;
  const ended = stream.replay?.ended;
  setText(button.lastChild, isMoving() ? "Pause" : ended ? "Replay" : stream.replay ? "Play" : "Go live");
  button.querySelector("use").setAttribute("href", isMoving() ? "#i-pause" : ended ? "#i-undo" : "#i-play");
  showPosition(stream);
  showSpeed(stream.replay);
}

function showLanes() {
  const count = state.model.channels.length;
  byId("lanes-field").hidden = count <= LANES;
  const firsts = Array.from({ length: Math.ceil(count / LANES) }, (_, page) => page * LANES);
  const option = (value) =>
    el("option", { value, selected: value === view.lane }, `${value + 1}–${Math.min(value + LANES, count)}`);
  fill(byId("lanes"), firsts.map(option));
}

export function startTransport() {
  button.onclick = togglePause;
  byId("zoom-in").onclick = () => zoom(-1);
  byId("zoom-out").onclick = () => zoom(1);
  byId("again").onclick = findAgain;
  speed.onchange = () => steer({ speed: +speed.value });
  byId("lanes").onchange = ({ target }) => {
    view.lane = +target.value;
    tell("view");
  };
  slider.oninput = () => {
    sliding = true;
    if (seeks()) show();
    else showUntil(slider.valueAsNumber);
  };
  slider.onchange = async () => {
    if (seeks()) await seek(slider.valueAsNumber);
    sliding = false;
  };
  on("frame view follow link", show);
  on("model", showLanes);
  show();
}
