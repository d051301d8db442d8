// The bar above the plot: what the plot shows, the counts and rates, and the sensitivity.

import { setSensitivity } from "./actions.js";
import { byId, clock, counted, el, fill, rounded, setText } from "./dom.js";
import { get, refresher } from "./net.js";
import { labelsInOrder, toned } from "./palette.js";
import { BACKGROUND, on, scope, shown, state, tell } from "./state.js";
import { stepToDoubtful } from "./stepping.js";
import { openWhole, view } from "./view.js";

const COUNT_MS = 1000;
const LAYERS = ["spectrogram", "conditioned"];

const slider = byId("sensitivity");
let unsent = 0; // moves of the slider that the server has not confirmed
let countsShown = "";

function countChip({ label, count, per_minute: overall, last_minute: lately }, { start, end }) {
  const rate = state.whole ? overall : lately;
  const title =
    `${counted(count, "event")} from ${clock(start)} to ${clock(end)}, ${rounded(overall)} a minute overall. ` +
    (label === null ? "" : "Click for the least confident.");
  const onclick = () => stepToDoubtful(label === null ? { unknown: true } : { label });
  return el(
    label === null ? "button.count.unknown" : "button.count",
    { ...toned(label), title, onclick, "data-key": JSON.stringify(label) },
    el("span.name", {}, shown(label)),
    el("b", {}, count.toLocaleString("en")),
    el("span.note", {}, `${rounded(rate, rate < 10 ? 2 : 3)}/min`),
  );
}

const loadCounts = refresher(async () => {
  if (!state.frame?.stream || !state.model) return;
  const answer = await get("counts", scope());
  const order = [...labelsInOrder(), null];
  const counts = answer.counts.filter(({ label }) => label !== BACKGROUND);
  counts.sort((a, b) => order.indexOf(a.label) - order.indexOf(b.label));
  const chips = counts.map((one) => countChip(one, answer));
  // Replacing a button between the press and the release would swallow the click.
  const drawn = chips.map((chip) => chip.outerHTML).join();
  if (drawn === countsShown || byId("counts").matches(":active")) return;
  countsShown = drawn;
  fill(byId("counts"), chips);
});

const sendSensitivity = refresher(async () => {
  const moves = unsent;
  await setSensitivity(slider.valueAsNumber);
  unsent -= moves;
});

function show() {
  const stream = state.frame?.stream;
  byId("modes").hidden = !stream?.replay;
  byId("played").ariaPressed = !state.whole;
  byId("whole").ariaPressed = state.whole;
  slider.disabled = byId("doubtful").disabled = !stream || !state.online;
  if (stream && !unsent && !slider.matches(":active")) slider.value = state.frame.sensitivity;
  setText(byId("sensitivity-value"), slider.valueAsNumber.toFixed(2));
  for (const layer of LAYERS) byId(layer).ariaPressed = view[layer];
  byId("conditioned").hidden = !state.model?.conditioned;
}

export function startToolbar() {
  byId("played").onclick = () => openWhole(false);
  byId("whole").onclick = () => openWhole(true);
  byId("doubtful").onclick = () => stepToDoubtful();
  for (const layer of LAYERS) {
    byId(layer).onclick = () => {
      view[layer] = !view[layer];
      tell("view");
    };
  }
  slider.oninput = () => {
    unsent++;
    show();
    sendSensitivity();
  };
  on("frame view model link", show);
  on("model scope decided theme", loadCounts);
  setInterval(() => state.online && !document.hidden && loadCounts(), COUNT_MS);
}
