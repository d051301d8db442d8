// Going from event to event: in time, or from the least confident on.

import { toast } from "./actions.js";
import { get } from "./net.js";
import { scope, select, state } from "./state.js";
import { reveal, view } from "./view.js";

let steps = Promise.resolve();
let doubted = {}; // the last jump to a doubtful event, from which the next goes on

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

export const stepToDoubtful = (filter = {}) =>
  inTurn(async () => {
    const among = JSON.stringify(filter);
    const after = doubted.among === among && doubted.id === chosenId() ? doubted.id : null;
    const found = await goTo({ order: "doubtful", after, ...filter });
    doubted = { among, id: found?.id };
    if (!found) toast(after ? "That was the most confident one." : "There is no event that you have not taught.");
  });
