// The keyboard, and stepping from event to event.

import { toast, undo } from "./actions.js";
import { byId } from "./dom.js";
import { labelChosen } from "./inspector.js";
import { get } from "./net.js";
import { labelOfKey } from "./palette.js";
import { select, state } from "./state.js";
import { reveal, togglePause, zoom } from "./view.js";

// Stepping may need a request. A number key that follows at once must wait for it.
let steps = Promise.resolve();
const inTurn = (action) => (steps = steps.then(action).catch((error) => toast(error.message, { failed: true })));

async function step(direction, unknownOnly) {
  if (!state.frame?.stream) return;
  const id = state.selection?.kind === "event" ? state.selection.id : null;
  const neighbour = (events) => {
    const ordered = events.toSorted((a, b) => direction * (a.anchor - b.anchor));
    const at = ordered.findIndex((event) => event.id === id);
    if (id !== null && at < 0) return undefined;
    return ordered.slice(at + 1).find((event) => !unknownOnly || event.label_now === null);
  };
  const found = neighbour(state.frame.events) ?? neighbour((await get("events", { source: state.source })).events);
  if (!found) return;
  select({ kind: "event", id: found.id });
  reveal(found);
}

function actionFor({ key, code, shiftKey, ctrlKey, metaKey, altKey, repeat, target }) {
  if (target.matches("input:not([type=range])")) return key === "Escape" && (() => target.blur());
  if (ctrlKey || metaKey || altKey) return !altKey && !shiftKey && key.toLowerCase() === "z" && (() => inTurn(undo));
  // By place as well as by sign: some layouts need Shift for digits.
  const digit = /^\d$/.test(key) ? key : !shiftKey && !"+-".includes(key) && code.match(/^Digit(\d)$/)?.[1];
  if (digit) return labelOfKey(digit) && (() => repeat || inTurn(() => void labelChosen(labelOfKey(digit))));
  if (key.startsWith("Arrow") && target.matches("select, input")) return null;
  if (key === " " && target.matches("select, summary, button:focus-visible")) return null;
  return {
    ArrowLeft: () => inTurn(() => step(-1, shiftKey)),
    ArrowRight: () => inTurn(() => step(1, shiftKey)),
    Escape: () => (byId("keys").matches(":popover-open") ? byId("keys").hidePopover() : select(null)),
    " ": togglePause,
    Enter: !target.matches("button, select, summary") && (() => byId("label").focus()),
    "+": () => zoom(-1),
    "=": () => zoom(-1),
    "-": () => zoom(1),
    "?": () => byId("keys").togglePopover(),
  }[key.length === 1 ? key.toLowerCase() : key];
}

/** No letter is a shortcut, so a name can be typed straight after a click. */
const startsName = ({ key, ctrlKey, metaKey, target }) =>
  /^(\p{L}|Dead|Process)$/u.test(key) && !ctrlKey && !metaKey && !target.matches("select, input:not([type=range])");

export function startKeys() {
  let pointing = false;
  byId("previous").onclick = () => inTurn(() => step(-1));
  byId("next").onclick = () => inTurn(() => step(1));
  addEventListener("keydown", (press) => {
    const action = press.key && actionFor(press);
    pointing = false;
    if (action) {
      press.preventDefault();
      action();
    } else if (startsName(press)) {
      byId("label").focus(); // in time for the letter to land there
    }
  });
  // After the mouse has used a control, Space should pause and the arrows step, and not work that control.
  addEventListener("pointerdown", () => (pointing = true));
  addEventListener("click", ({ detail, target }) => detail && target.closest("button, summary")?.blur());
  addEventListener("change", ({ target }) => pointing && target.matches("select, [type=range]") && target.blur());
}
