// Each class's colour and number key, and the light or dark theme.

import { byId, el } from "./dom.js";
import { recall, remember } from "./memory.js";
import { BACKGROUND, tell } from "./state.js";

const KEYS = "1234567890"; // by place
const TONES = 10;
const slots = new Map(); // label -> its place, from 0
const resolved = new Map();

const ownSlot = (label) => (/^\d$/.test(label) ? KEYS.indexOf(label) : undefined);

/**
 * A class keeps its place while it exists, also across a reload, so that no key changes its meaning during
 * work. The one exception is that a class which is named by a digit always gets that digit's key.
 */
export function assignSlots(labels, modelName) {
  const name = `places ${modelName}`;
  const before = new Map(slots.size ? slots : recall(name));
  const classes = new Set(labels.filter((label) => label !== BACKGROUND));
  const taken = new Set();
  const firstFree = () => Array.from({ length: taken.size + 1 }).findIndex((_, slot) => !taken.has(slot));
  slots.clear();
  for (const wish of [ownSlot, (label) => before.get(label), firstFree]) {
    for (const label of classes) {
      const slot = slots.has(label) ? undefined : wish(label);
      if (slot === undefined || taken.has(slot)) continue;
      slots.set(label, slot);
      taken.add(slot);
    }
  }
  remember(name, [...slots]);
}

export const labelsInOrder = () => [...slots.keys()].sort((a, b) => slots.get(a) - slots.get(b));

/** The key 0 is for background, unless a class is named 0. */
export function keyOf(label) {
  if (label === BACKGROUND) return slots.has("0") ? "" : "0";
  return slots.get(label) < 9 || label === "0" ? KEYS[slots.get(label)] : "";
}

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
    remember("theme", root.dataset.theme);
  };
  root.dataset.theme = recall("theme") ?? "";
}
