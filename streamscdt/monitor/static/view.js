// Which stretch of time the plot shows: following the stream, or standing still.

import { steer } from "./actions.js";
import { clamp } from "./dom.js";
import { state, tell } from "./state.js";

const SPANS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 300, 600];
const SPARE = 0.25; // of the span, fetched beyond the plot so that it can glide between frames
const GLIDE_MS = 110;

export const view = {
  span: 10,
  chosen: false, // whether the span has been suited to the model
  end: null, // the time at the right edge
  following: true,
  held: false, // a pointer is down, and the plot must not move under it
  lane: 0, // the first channel shown
  width: 1000,
};

const stream = () => state.frame?.stream;
const latestEnd = () => Math.max(stream().end, stream().start + view.span);
const gliding = () => view.following && !view.held;

export function question() {
  const still = !gliding() && view.end !== null;
  return {
    source: state.source,
    start: still ? view.end - view.span * (1 + SPARE / 2) : null,
    span: view.span * (1 + SPARE),
    columns: Math.round(view.width * (1 + SPARE)),
    lane: view.lane,
    roster: state.frame?.roster,
  };
}

/** Move toward the latest sample, and say whether there is further to go. */
export function glide(elapsed) {
  if (!stream() || !(gliding() || view.end === null)) return false;
  const gap = clamp(latestEnd() - (view.end ?? Infinity), 0, view.span * SPARE * 0.8);
  const left = gap * Math.exp(-elapsed / GLIDE_MS);
  const far = left > (0.2 * view.span) / view.width;
  view.end = latestEnd() - (far ? left : 0);
  return far;
}

export function chooseSpan(model, rate) {
  const seconds = { ecg: 10, motion: 30 }[model.preset] ?? clamp(20000 / rate, 0.1, 20);
  const wanted = seconds * clamp(view.width / 1000, 0.4, 1);
  Object.assign(view, { span: SPANS.find((span) => span >= wanted), chosen: true, end: null });
  tell("view");
}

export const isMoving = () => view.following && !stream()?.replay?.ended && !stream()?.replay?.paused;

/** A replay stops playing. A live stream goes on, and only the plot stands still. */
export async function togglePause() {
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
  const end = view.end + (span - view.span) * (1 - pivot);
  view.span = span;
  view.end = isMoving() ? latestEnd() : clamp(end, stream().start + span, latestEnd());
  view.following &&= view.end === latestEnd();
  tell("view");
}
