// What the parts of the page share, and how they hear of changes.

export const BACKGROUND = "(background)";

export const state = {
  online: null, // whether the server answers; null before the first try
  refused: false, // it answers, but not to this token
  frame: null, // the latest from the server
  source: null,
  whole: false, // the whole recording is open, in place of its replay
  model: null,
  // null follows the latest event. Otherwise {kind: "event" | "example", id}, {kind: "span", start, end},
  // {kind: "label", start, end, label}, or {kind: "group", events, skipped}. An event is `pinned` if the
  // user did not choose it, but began to name it while it was the latest.
  selection: null,
  newestWhenChosen: null, // the id of the stream's newest event at that moment
};

/** The fields that tell the server which events a request is about. */
export const scope = () => ({ source: state.source, whole: state.whole });

const bus = new EventTarget();

export function on(topics, listener) {
  for (const topic of topics.split(" ")) bus.addEventListener(topic, () => listener());
}

export const tell = (topic) => bus.dispatchEvent(new Event(topic));

export function select(selection) {
  Object.assign(state, { selection, newestWhenChosen: state.frame?.newest });
  tell("selection");
}

export function isSelected(id) {
  const chosen = state.selection;
  if (chosen?.kind === "group") return !chosen.skipped.has(id) && chosen.events.some((event) => event.id === id);
  return chosen?.kind === "event" && chosen.id === id;
}

/** The events of a group that are not left out. */
export const membersOf = ({ events, skipped }) => events.filter(({ id }) => !skipped.has(id));

export const shown = (label) => (label === null ? "Unknown" : label === BACKGROUND ? "Background" : label || "Unnamed");
