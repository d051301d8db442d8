// Starts the parts of the page, and hands them each frame from the server.

import { startClasses } from "./classes.js";
import { startGroups } from "./groups.js";
import { startInspector } from "./inspector.js";
import { startKeys } from "./keys.js";
import { follow, get, refresher } from "./net.js";
import { assignSlots, startTheme } from "./palette.js";
import { startPlot } from "./plot.js";
import { startPointer } from "./pointer.js";
import { on, select, state, tell } from "./state.js";
import { startStatus } from "./status.js";
import { startTransport } from "./transport.js";
import { chooseSpan, isMoving, question, view } from "./view.js";

let modelVersion = null;

const loadModel = refresher(async () => {
  state.model = await get("model").catch((error) => {
    modelVersion = null; // the next frame tries again
    throw error;
  });
  assignSlots(state.model.classes.map(({ label }) => label));
  tell("model");
});

function receive(frame) {
  const before = state.frame;
  const restarted = before && before.run !== frame.run;
  const source = frame.stream?.source ?? null;
  // A frame that was asked for before the user chose another stream.
  if (!restarted && source !== state.source && source === before?.stream?.source && !frame.sources) return;
  if (restarted && !frame.sources) frame.roster = null;
  state.frame = frame;
  if (restarted || source !== state.source) {
    state.source = source;
    view.following = true;
    tell("source");
  }
  if (modelVersion !== `${frame.run} ${frame.revision}`) {
    modelVersion = `${frame.run} ${frame.revision}`;
    loadModel();
  }
  if (!view.chosen && state.model && frame.stream) chooseSpan(state.model, frame.stream.rate);
  tell("frame");
}

startTheme();
startPlot();
startPointer();
startTransport();
startStatus();
startInspector();
startGroups();
startClasses();
startKeys();

on("source", () => {
  view.end = null;
  select(null);
});
const askNow = follow(question, receive, () => (document.hidden ? 1000 : isMoving() ? 45 : 250));
on("view follow source changed", askNow);
