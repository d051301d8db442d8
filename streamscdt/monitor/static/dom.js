// Building elements and wording numbers. Text only ever enters the page as text nodes.

export const byId = (id) => document.getElementById(id);

/** `el("button.small", {onclick}, "Undo")`. Names with a dash are attributes, or with two, CSS variables. */
export function el(selector, properties = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("--")) node.style.setProperty(name, value);
    else if (name.includes("-")) node.setAttribute(name, value);
    else node[name] = value;
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const icon = (name) => svg("svg", { class: "icon" }, svg("use", { href: `#i-${name}` }));

export const iconButton = (name, title, onclick) =>
  el("button.quiet", { title, "aria-label": title, onclick }, icon(name));

/** A click handler for something that is removed. After a first click, another button may lie under the pointer. */
export const once = (action) => async ({ currentTarget: button, detail }) => {
  if (detail > 1) return;
  button.disabled = true;
  await action();
  button.disabled = false;
};

export const emptyNote = (title, text) => el("p.empty", {}, el("strong", {}, title), text);

/** Replace a node's children, keeping the keyboard's place among those that have a `data-key`. */
export function fill(node, ...children) {
  const key = node.contains(document.activeElement) && document.activeElement.dataset.key;
  node.replaceChildren(...children.flat().filter(Boolean));
  if (key) node.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const counted = (count, noun, plural = `${noun}s`) =>
  `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;

export function rounded(value, digits = 3) {
  const size = Math.abs(value);
  const text = size && (size >= 1e7 || size < 1e-4) ? value.toExponential(1) : +value.toPrecision(digits);
  return String(text).replace("-", "−");
}

export const hertz = (rate) => (rate >= 1e3 ? `${rounded(rate / 1000, 5)} kHz` : `${rounded(rate, 4)} Hz`);

export function duration(seconds) {
  if (seconds < 0.9995) return `${seconds < 0.01 ? +(seconds * 1000).toFixed(1) : Math.round(seconds * 1000)} ms`;
  if (seconds >= 7200) return `${rounded(seconds / 3600)} h`;
  return seconds < 120 ? `${rounded(seconds)} s` : `${rounded(seconds / 60)} min`;
}

/** 75.25 becomes 1:15.25. */
export function clock(seconds, decimals = 0) {
  const time = +Math.abs(seconds).toFixed(decimals);
  const [hours, minutes] = [Math.floor(time / 3600), Math.floor(time / 60) % 60];
  const rest = (time % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  const text = hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
  return seconds < 0 && time ? `−${text}` : text;
}
