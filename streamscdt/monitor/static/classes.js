// The model: its classes with their examples, and the examples that look mislabelled.

import { classNamed, forget, rename } from "./actions.js";
import { byId, counted, el, emptyNote, fill, icon, iconButton, once, setText } from "./dom.js";
import { get, refresher } from "./net.js";
import { keyBadge, labelsInOrder, toned } from "./palette.js";
import { drawing } from "./sketch.js";
import { BACKGROUND, on, select, shown, state } from "./state.js";

const ROW = 6;
const PAGE = 8 * ROW;
const SUSPECTS_SHOWN = 3;
const LULL_MS = 500;

let examples = new Map(); // label -> its newest examples
let suspects = [];
let checks = new Map(); // label -> its result in the cross-validation
let lull;
let renaming = null; // the label whose name is being typed
const opened = new Map(); // label -> how many of its examples are wanted

const classes = () =>
  [...labelsInOrder(), BACKGROUND].map((name) => state.model.classes.find(({ label }) => label === name)).filter(Boolean);

function thumb({ id, label, sketch }) {
  const title = `Example ${id}: ${shown(label)}`;
  const properties = { ...toned(label), title, "aria-label": title, "data-key": id, onclick: () => select({ kind: "example", id }) };
  const node = el("button.thumb", properties, drawing(sketch));
  node.classList.toggle("flagged", suspects.some((suspect) => suspect.id === id));
  node.classList.toggle("chosen", state.selection?.kind === "example" && state.selection.id === id);
  return node;
}

function startRenaming(label, name) {
  const input = el("input", { value: label, maxLength: 200, "aria-label": "New name" });
  const onsubmit = (submit) => {
    submit.preventDefault();
    const renamed = classNamed(input.value, label);
    if (renamed && renamed !== label) rename(label, renamed);
    input.blur();
  };
  input.onblur = () => {
    renaming = null;
    setTimeout(show, 200); // after the click that took the focus has landed
  };
  renaming = label;
  name.replaceWith(el("form", { onsubmit }, input));
  input.focus();
  input.select();
}

async function showMore(label, held) {
  const more = await get("examples", { label, before: held.at(-1).id, limit: PAGE });
  examples.set(label, [...held, ...more.examples]);
  opened.set(label, examples.get(label).length);
  show();
}

const percent = (share) => `${Math.round(100 * share)}%`;

function checkLine({ recall, rival, unknown, by_recording: byRecording, needs_examples: weak }) {
  const parts = [
    recall !== null && `Recall ${percent(recall)}`,
    unknown > 0 && `${percent(unknown)} unknown`,
    recall !== null && rival && `closest to “${rival}”`,
    weak && "needs more examples",
  ];
  const title = `Recall is the share of its examples that are named correctly when ${byRecording ? "their recording is" : "they are"} left out.`;
  const text = parts.filter(Boolean).join(" · ");
  return el(weak ? "p.check.weak" : "p.check", { title }, text[0].toUpperCase() + text.slice(1));
}

function classBlock({ label, count }) {
  const held = examples.get(label) ?? [];
  const visible = held.length < count ? held.slice(0, -1) : held;
  const more = { title: "Show more", onclick: () => showMore(label, held) };
  const name = el("span.name", { title: shown(label) }, shown(label));
  const head = el(
    "div.class-head",
    {},
    keyBadge(label),
    name,
    el("span.note", {}, count.toLocaleString("en")),
    label !== BACKGROUND && iconButton("pen", `Rename ${label}`, () => startRenaming(label, name)),
    iconButton("bin", `Forget ${shown(label)}`, once(() => forget(label))),
  );
  const check = label !== BACKGROUND && (checks.has(label) ? checkLine(checks.get(label)) : el("p.check", {}, "Checking…"));
  const rest = held.length > 0 && visible.length < count && el("button.thumb.more", more, `+${count - visible.length}`);
  return el("div.class", {}, head, check, el("div.thumbs", {}, visible.map(thumb), rest));
}

function suspectRow(suspect) {
  const { id, label, looks_like: other } = suspect;
  return el(
    "div.suspect",
    {},
    thumb(suspect),
    el("p", {}, el("span.name", {}, `Labelled “${label}”`), el("span.note", {}, `looks like “${other}”`)),
    el("button.small", { title: `Relabel as ${other}`, onclick: once(() => rename([id], other)) }, "Relabel"),
    iconButton("bin", `Forget example ${id}`, once(() => forget([id]))),
  );
}

function show() {
  if (!state.model || renaming !== null) return;
  const { name, preset } = state.model;
  const total = classes().reduce((sum, { label, count }) => sum + (label === BACKGROUND ? 0 : count), 0);
  setText(byId("model-note"), [name ?? "in memory", preset, counted(total, "example")].join(" · "));
  const heading = el("h3", {}, icon("flag"), `${suspects.length} may be mislabelled`);
  fill(byId("suspects"), suspects.length ? [heading, ...suspects.slice(0, SUSPECTS_SHOWN).map(suspectRow)] : []);
  const nothing = emptyNote("No examples yet", "Click an event or a group, and give it a name.");
  fill(byId("classes"), classes().length ? classes().map(classBlock) : nothing);
}

const loadChecks = refresher(async () => {
  suspects = (await get("suspects")).examples;
  checks = new Map((await get("check")).classes.map((check) => [check.label, check]));
  show();
});

const loadExamples = refresher(async () => {
  const newest = async ({ label }) => {
    const limit = Math.min(Math.max(opened.get(label) ?? 0, ROW), 1000);
    return [label, (await get("examples", { label, limit })).examples];
  };
  examples = new Map(await Promise.all(classes().map(newest)));
  suspects = suspects.filter(({ label }) => examples.has(label));
  show();
  // The checks fit the model anew, so they wait for a lull in the labelling.
  clearTimeout(lull);
  lull = setTimeout(loadChecks, LULL_MS);
});

export function startClasses() {
  on("model", loadExamples);
  on("selection theme", show);
}
