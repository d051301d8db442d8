// The keyboard.

import { removeLabel, saveLabels, undo } from "./actions.js";
import { byId } from "./dom.js";
import { labelChosen, markChoice, pin, togglePlay } from "./inspector.js";
import { labelOfKey } from "./palette.js";
import { isAudible } from "./sound.js";
import { select, state } from "./state.js";
import { inTurn, step, stepToDoubtful } from "./stepping.js";
import { togglePause, turnPage, zoom } from "./view.js";

// A digit is a class's key, or the start of a name such as "2 taps". What follows within this time tells which.
const DIGIT_MS = 1000;
const MODIFIERS = ["Shift", "Control", "Alt", "AltGraph", "Meta", "CapsLock"];

let held = null; // the digit that waits: {digit, label, timer}

function hold(digit) {
  held = { digit, label: labelOfKey(digit), timer: setTimeout(giveHeld, DIGIT_MS) };
  const { label } = held;
  inTurn(() => {
    pin();
    markChoice(label);
  });
}

function takeHeld() {
  const taken = held;
  clearTimeout(held?.timer);
  held = null;
  inTurn(() => markChoice());
  return taken;
}

function giveHeld() {
  if (!held) return;
  const taken = takeHeld();
  inTurn(() => void labelChosen(taken.label));
}

/** In time for the key that is down to land in the field. */
function startName(text = "") {
  const input = byId("label");
  if (text) input.value = text;
  input.focus();
}

const isText = ({ key, ctrlKey, metaKey, altKey }) =>
  /^(.|Dead|Process|Enter)$/u.test(key) && !metaKey && (!ctrlKey || altKey); // AltGr comes as Ctrl and Alt

function actionFor({ key, code, shiftKey, ctrlKey, metaKey, altKey, repeat, target }) {
  const command = (ctrlKey || metaKey) && !altKey && !shiftKey && key.toLowerCase();
  if (command === "s" && state.frame?.labels?.file) return () => inTurn(saveLabels);
  if (target.matches("input:not([type=range], [type=checkbox])")) return key === "Escape" && (() => target.blur());
  if (ctrlKey || metaKey || altKey) return command === "z" && (() => repeat || inTurn(() => undo()));
  // By place as well as by sign: some layouts need Shift for digits.
  const digit = /^\d$/.test(key) ? key : !shiftKey && !"+-".includes(key) && code.match(/^Digit(\d)$/)?.[1];
  if (digit) return labelOfKey(digit) && (() => repeat || hold(digit));
  if (/^(Arrow|Page)/.test(key) && target.matches("select, [type=range]")) return null;
  if (key === " " && target.matches("select, summary, input[type=checkbox], button:focus-visible")) return null;
  const remove = state.selection?.kind === "label" && (() => removeLabel(state.selection));
  return {
    ArrowLeft: () => step(-1, shiftKey),
    ArrowRight: () => step(1, shiftKey),
    PageUp: () => turnPage(-1),
    PageDown: () => turnPage(1),
    Delete: remove,
    Backspace: remove,
    Escape: () => (byId("keys").matches(":popover-open") ? byId("keys").hidePopover() : inTurn(() => select(null))),
    " ": isAudible() && (shiftKey || state.whole) ? () => inTurn(togglePlay) : togglePause,
    Enter: !target.matches("button, select, summary") && (() => startName()),
    "+": () => zoom(-1),
    "=": () => zoom(-1),
    "-": () => zoom(1),
    "!": () => stepToDoubtful(),
    "?": () => byId("keys").togglePopover(),
  }[key];
}

/** No letter is a shortcut, so a name can be typed straight after a click. */
const startsName = (press) =>
  /^([\p{L}\d]|Dead|Process)$/u.test(press.key) && isText(press) && !press.target.matches("select");

function keyDown(press) {
  if (!press.key || MODIFIERS.includes(press.key)) return;
  if (held && press.repeat) return press.preventDefault();
  if (held && isText(press)) return startName(takeHeld().digit);
  if (held && press.key === "Backspace") return void takeHeld();
  giveHeld();
  const action = actionFor(press);
  if (action) {
    press.preventDefault();
    action();
  } else if (startsName(press) && !press.target.matches("input:not([type=range], [type=checkbox])")) {
    startName();
  }
}

export function startKeys() {
  let pointing = false;
  byId("previous").onclick = () => step(-1);
  byId("next").onclick = () => step(1);
  addEventListener("keydown", keyDown);
  addEventListener("pointerdown", giveHeld, true);
  addEventListener("blur", giveHeld);
  // After the mouse has used a control, Space should pause and the arrows step, and not work that control.
  addEventListener("keydown", () => (pointing = false));
  addEventListener("pointerdown", () => (pointing = true));
  addEventListener("click", ({ detail, target }) => detail && target.closest("button, summary")?.blur());
  addEventListener("change", ({ target }) => pointing && target.matches("select, [type=range], [type=checkbox]") && target.blur());
}
