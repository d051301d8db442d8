// Which stretch of time the plot shows: following the stream, or standing still.

import { steer } from "./actions.js";
import { clamp } from "./dom.js";
import { recall, remember } from "./memory.js";
import { scope, state, tell } from "./state.js";

const SPANS = [
  ...[0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 15, 20, 30],
  ...[1, 2, 5, 10, 20, 30, 60, 120, 240, 480, 720, 1440, 2880, 10080].map((minutes) => 60 * minutes),
];
const WIDEST_ANYWAY = 600; // beyond this, the plot zooms out only while there is more to show
// Seconds that show about ten events of each kind of signal.
const USUAL_SPANS = { ecg: 10, pulse: 10, breath: 60, motion: 30, emg: 30, sound: 10 };
const SPARE = 0.25; // of the span, fetched beyond the plot so that it can glide between frames
const GLIDE_MS = 110;

export const view = {
  span: 10,
  chosen: false, // whether the span has been suited to the model
  end: null, // the time at the right edge
  following: true,
  held: false, // a pointer is down, and the plot must not move under it
  lane: 0, // the first channel shown
  spectrogram: false,
  conditioned: false,
  width: 1000,
};

const stream = () => state.frame?.stream;
const latestEnd = () => Math.max(stream().end, stream().start + view.span);
const gliding = () => view.following && !view.held;

export function question() {
  const still = !gliding() && view.end !== null;
  return {
    ...scope(),
    start: still ? view.end - view.span * (1 + SPARE / 2) : null,
    span: view.span * (1 + SPARE),
    columns: Math.round(view.width * (1 + SPARE)),
    lane: view.lane,
    spectrogram: view.spectrogram,
    conditioned: view.conditioned,
    roster: state.frame?.roster,
  };
}

/** Move toward the latest sample, and say whether there is further to go. */
export function glide(elapsed) {
  if (state.whole && stream()?.searched) view.end ??= stream().start + view.span;
  if (!stream() || state.whole || !(gliding() || view.end === null)) return false;
  const gap = clamp(latestEnd() - (view.end ?? Infinity), 0, view.span * SPARE * 0.8);
  const left = gap * Math.exp(-elapsed / GLIDE_MS);
  const far = left > (0.2 * view.span) / view.width;
  view.end = latestEnd() - (far ? left : 0);
  return far;
}

export function suitView(model, rate) {
  const seconds = USUAL_SPANS[model.signal] ?? clamp(40000 / rate, 0.1, 20);
  const wanted = seconds * clamp(view.width / 1000, 0.4, 1);
  Object.assign(view, { span: SPANS.find((span) => span >= wanted), chosen: true, end: null, spectrogram: ["sound", "vibration"].includes(model.signal) });
  tell("view");
}

export const isMoving = () => view.following && !stream()?.replay?.ended && !stream()?.replay?.paused;

/** A replay stops playing. A live stream goes on, and only the plot stands still. */
export async function togglePause() {
  if (state.whole) return;
  const [replay, moving] = [stream()?.replay, isMoving()];
  view.following = Boolean(replay) || !moving;
  if (replay) await steer({ paused: moving, position: replay.ended ? replay.start : null });
  tell("follow");
}

export function showUntil(time) {
  if (!stream()) return;
  const end = clamp(time, stream().start + view.span, latestEnd());
  if (view.following && end >= view.end) return;
  if (isMoving() && stream().replay) steer({ paused: true });
  Object.assign(view, { end, following: false });
  tell("view");
}

export const turnPage = (direction) => showUntil(view.end + 0.9 * direction * view.span);

/** Change between the replay and the whole recording, which opens where the plot is. */
export function openWhole(whole) {
  if (whole === state.whole) return;
  if (whole) steer({ paused: true });
  state.whole = whole;
  Object.assign(view, { following: !whole, end: whole ? view.end : null });
  tell("scope");
}

export function openSource(source) {
  state.source = source;
  tell("source");
}

export function rememberPlace() {
  const { span, end, spectrogram, conditioned } = view;
  if (view.chosen) remember("place", { run: state.frame.run, ...scope(), end, look: { span, spectrogram, conditioned } });
}

/** After a reload, go back to the stream and the view that were open, if the same command still runs. */
export function restorePlace() {
  const place = recall("place");
  if (place?.run !== state.frame.run) return;
  if (place.source !== state.source) openSource(place.source);
  Object.assign(view, place.look, { end: place.whole ? place.end : null });
  openWhole(place.whole);
  tell("view");
}

/** Bring a span into the plot, if it is not there. */
export function reveal({ start, end }) {
  if (start < view.end - view.span || end > view.end) showUntil((start + end + view.span) / 2);
}

export async function seek(position) {
  await steer({ position });
  view.following = true;
  tell("view");
}

/** `steps` above 0 widen. The time at `pivot`, from 0 to 1 across the plot, stays where it is. */
export function zoom(steps, pivot = 0.5) {
  if (!stream()) return;
  const span = SPANS[clamp(SPANS.indexOf(view.span) + steps, 0, SPANS.length - 1)];
  if (steps < 0 && span * stream().rate < 10) return;
  if (steps > 0 && view.span >= Math.max(WIDEST_ANYWAY, stream().end - stream().start)) return;
  const end = view.end + (span - view.span) * (1 - pivot);
  view.span = span;
  view.end = isMoving() ? latestEnd() : clamp(end, stream().start + span, latestEnd());
  view.following &&= view.end === latestEnd();
  tell("view");
}

/** Close in on a crowd of events. */
export function zoomInto(time) {
  zoom(-3);
  showUntil(time + view.span / 2);
}
