// Starts the parts of the page, and hands them each frame from the server.

import { startClasses } from "./classes.js";
import { startGroups } from "./groups.js";
import { startInspector } from "./inspector.js";
import { startKeys } from "./keys.js";
import { startLabels } from "./labels.js";
import { follow, get, refresher } from "./net.js";
import { assignSlots, startTheme } from "./palette.js";
import { startPlot } from "./plot.js";
import { startPointer } from "./pointer.js";
import { on, select, state, tell } from "./state.js";
import { startStatus } from "./status.js";
import { startToolbar } from "./toolbar.js";
import { startTransport } from "./transport.js";
import { isMoving, question, rememberPlace, restorePlace, suitView, view } from "./view.js";

let modelVersion = null;
let named = "";

/** The names in the recordings' labels get a colour and a key too, though the model may lack them. */
function assignNames() {
  const names = [...state.model.classes.map(({ label }) => label), ...(state.frame?.names ?? [])];
  if (named === JSON.stringify(names)) return;
  named = JSON.stringify(names);
  assignSlots(names, state.model.name);
  tell("names");
}

const loadModel = refresher(async () => {
  state.model = await get("model").catch((error) => {
    modelVersion = null; // the next frame tries again
    throw error;
  });
  assignNames();
  tell("model");
});

function receive(frame) {
  const before = state.frame;
  const restarted = before && before.run !== frame.run;
  const source = frame.stream?.source ?? null;
  // A frame that was asked for before the user chose another stream.
  if (!restarted && source !== state.source && source === before?.stream?.source && !frame.sources) return;
  if (!frame.stream?.replay) state.whole = false;
  if (state.whole !== Boolean(frame.stream?.searched) && !frame.sources && !restarted) return; // likewise
  if (restarted && !frame.sources) frame.roster = null;
  state.frame = frame;
  if (restarted || source !== state.source) {
    state.source = source;
    tell("source");
  }
  if (modelVersion !== `${frame.run} ${frame.revision}`) {
    modelVersion = `${frame.run} ${frame.revision}`;
    loadModel();
  }
  if (state.model) assignNames();
  if (!view.chosen && state.model && frame.stream) {
    suitView(state.model, frame.stream.rate);
    restorePlace();
  }
  if (before?.stream && before.sensitivity !== frame.sensitivity) tell("decided");
  tell("frame");
}

startTheme();
startPlot();
startPointer();
startTransport();
startStatus();
startToolbar();
startLabels();
startInspector();
startGroups();
startClasses();
startKeys();

on("source", () => {
  Object.assign(view, { end: null, following: !state.whole });
  tell("scope");
});
on("scope", () => select(null));
addEventListener("pagehide", rememberPlace);
const askNow = follow(question, receive, () => (document.hidden ? 1000 : isMoving() ? 45 : 250));
on("view follow scope changed", askNow);
