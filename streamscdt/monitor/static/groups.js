// Unknown events, grouped by likeness.

import { teaches } from "./actions.js";
import { byId, clock, counted, emptyNote, fill, setText } from "./dom.js";
import { get, refresher } from "./net.js";
import { figure, heap } from "./sketch.js";
import { on, scope, select, state } from "./state.js";
import { isMoving, reveal } from "./view.js";

const REST_MS = 1500;
const HEAPED = 16;
const TILES = 12;

let groups = [];
let loadedAt; // the newest event when the groups were made

function choose(events, loose) {
  const skipped = new Set(loose ? events.map(({ id }) => id) : []);
  select(events.length > 1 ? { kind: "group", events, skipped, loose } : { kind: "event", id: events[0].id });
  if (!isMoving()) reveal(events.at(-1));
}

/** What is beyond the largest groups shares one tile. */
function tiles() {
  const large = groups.length > TILES ? groups.slice(0, TILES - 1).filter(({ events }) => events.length > 1) : groups;
  const others = groups.slice(large.length).flatMap(({ events }) => events);
  return others.length ? [...large, { events: others, loose: true }] : large;
}

function tile({ events, loose = false }) {
  const [first, chosen] = [events[0], state.selection];
  const picture = heap(events.slice(-HEAPED).map(({ sketch }) => sketch));
  const properties = { onclick: () => choose(events, loose), "data-key": first.id, title: `First at ${clock(first.start, 1)}` };
  const [title, note] = events.length > 1 ? [counted(events.length, loose ? "other" : "event"), ""] : ["", `at ${clock(first.start)}`];
  const node = figure("button.figure.plain", properties, title, note, picture);
  const chosenId = chosen?.kind === "group" ? chosen.events[0].id : chosen?.kind === "event" && events.length === 1 && chosen.id;
  node.classList.toggle("chosen", events.some(({ id }) => id === chosenId));
  return node;
}

function show() {
  const total = groups.reduce((sum, { events }) => sum + events.length, 0);
  const shown = tiles();
  const others = shown.at(-1)?.loose ? shown.at(-1).events.length : 0;
  const grouped = `${counted(total - others, "event")} in ${counted(shown.length - Boolean(others), "group")}`;
  setText(byId("unknown-note"), [total > others && grouped, others && counted(others, "other")].filter(Boolean).join(", "));
  const nothing = emptyNote("Nothing unknown", "Events that are like nothing taught gather here, grouped by likeness.");
  fill(byId("groups"), total ? shown.map(tile) : nothing);
  byId("groups-hint").hidden = !total;
}

const load = refresher(async () => {
  loadedAt = state.frame?.newest;
  groups = state.frame?.stream ? (await get("groups", { ...scope(), unlabelled: !teaches() })).groups : [];
  show();
});

export function startGroups() {
  let aimedAt = -Infinity;
  byId("groups").onpointermove = () => (aimedAt = performance.now());
  on("model scope decided teaching", load);
  on("changed", () => teaches() || load());
  on("selection", show);
  // The tiles hold still while the pointer is on its way to one.
  const stale = () => state.online && state.frame?.newest !== loadedAt && performance.now() - aimedAt > 2 * REST_MS;
  setInterval(() => stale() && !document.hidden && load(), REST_MS);
  show();
}
