// Each class's colour and number key, and the light or dark theme.

import { byId, el } from "./dom.js";
import { BACKGROUND, tell } from "./state.js";

const TONES = 9;
const slots = new Map(); // label -> its place, from 0
const resolved = new Map();

/** A class keeps its place while it exists, so that no key changes its meaning during work. */
export function assignSlots(labels) {
  for (const label of slots.keys()) if (!labels.includes(label)) slots.delete(label);
  const taken = new Set(slots.values());
  let free = 0;
  for (const label of labels) {
    if (label === BACKGROUND || slots.has(label)) continue;
    while (taken.has(free)) free++;
    slots.set(label, free++);
  }
}

export const labelsInOrder = () => [...slots.keys()].sort((a, b) => slots.get(a) - slots.get(b));

export const keyOf = (label) => (label === BACKGROUND ? "0" : slots.get(label) < 9 ? `${slots.get(label) + 1}` : "");

export const labelOfKey = (key) => [BACKGROUND, ...slots.keys()].find((label) => keyOf(label) === key);

export const toneOf = (label) => (slots.has(label) ? `tone-${slots.get(label) % TONES}` : label === null ? "ink" : "soft");

/** A colour of the theme, in a form that a canvas takes. */
export function colour(name) {
  if (!resolved.has(name)) {
    const probe = document.body.appendChild(el("i"));
    probe.style.color = `var(--${name})`;
    resolved.set(name, getComputedStyle(probe).color);
    probe.remove();
  }
  return resolved.get(name);
}

/** Black or white, whichever reads better on a colour. */
export function inkOn(name) {
  const [red, green, blue] = colour(name).match(/[\d.]+/g).map((part) => (part / 255) ** 2.2);
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.19 ? "#0b0e13" : "#ffffff";
}

/** Properties for `el` that give an element a class's colour. */
export const toned = (label) => ({ "--tone": `var(--${toneOf(label)})`, "--on-tone": inkOn(toneOf(label)) });

export const keyBadge = (label) => el("kbd.toned", toned(label), keyOf(label));

export function startTheme() {
  const [system, root] = [matchMedia("(prefers-color-scheme: dark)"), document.documentElement];
  const changed = () => {
    resolved.clear();
    tell("theme");
  };
  system.addEventListener("change", changed);
  byId("theme").onclick = () => {
    const dark = root.dataset.theme ? root.dataset.theme === "dark" : system.matches;
    root.dataset.theme = dark ? "light" : "dark";
    changed();
    localStorage.setItem("theme", root.dataset.theme);
  };
  try {
    root.dataset.theme = localStorage.getItem("theme") ?? "";
  } catch {
    // Storage is blocked: follow the system.
  }
}
