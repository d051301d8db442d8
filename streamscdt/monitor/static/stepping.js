// Going from event to event: in time, or from the least confident on.

import { toast } from "./actions.js";
import { get } from "./net.js";
import { scope, select, state } from "./state.js";
import { reveal, view } from "./view.js";

let steps = Promise.resolve();
let doubted = {}; // the last jump to a doubtful event, and the event that it went on from

/** A step needs a request, and a number key that follows at once must wait for it. */
export const inTurn = (action) => (steps = steps.then(action).catch((error) => toast(error.message, { failed: true })));

const chosenId = () => (state.selection?.kind === "event" ? state.selection.id : null);

async function goTo(fields) {
  const found = state.frame?.stream && (await get("next", { ...scope(), ...fields })).event;
  if (found) {
    select({ kind: "event", id: found.id });
    reveal(found);
  }
  return found;
}

export const step = (direction, unknown = false) =>
  inTurn(() => {
    const edge = direction > 0 ? view.end - view.span : view.end;
    const from = chosenId() === null ? { time: state.selection?.start ?? edge } : { after: chosenId() };
    return goTo({ order: direction > 0 ? "later" : "earlier", unknown, ...from });
  });

/** Unknown events have no name to doubt, so they are visited only where `filter` asks for them. */
export const stepToDoubtful = (filter = { named: true }) =>
  inTurn(async () => {
    const among = JSON.stringify(filter);
    // Naming an event raises its confidence, so the search then goes on from the event before it.
    const from = state.selection?.named ? doubted.after : doubted.id;
    const after = doubted.among === among && doubted.id === chosenId() ? from : null;
    const found = await goTo({ order: "doubtful", after, ...filter });
    doubted = { among, after, id: found?.id };
    if (!found) toast(after ? "That was the most confident one." : "There is no named event that you have not taught.");
  });
