// Building pages. Text only ever becomes a text node, so nothing from a file can be markup.
import { count } from "./format.js";

const MORE_PANELS_FACTOR = 5;

// h("p.muted", {title: "…"}, children…). Attributes named on… are listeners; false and null are left out.
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) {
      element.addEventListener(name.slice(2), value);
    } else if (isPresent(value)) {
      element.setAttribute(name, value === true ? "" : value);
    }
  }
  return fill(element, ...children);
}

// Replaces an element's children. Lists are flattened; false and null are left out.
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isPresent));
  return element;
}

const isPresent = (value) => value !== false && value != null;

export const badge = (text, tone) => h(tone ? `span.badge.${tone}` : "span.badge", text);

// Messages mark field names with back quotes, so every second part of the split is one.
export const sentence = (text) => withCode(text.split(/`([\w.="/-]+)`/));

// A field's description holds nothing of a user's, so all that stands in its back quotes is code.
export const described = (text) => withCode(text.split("`"));

const withCode = (parts) => parts.map((part, i) => (i % 2 ? h("code", part) : part));

export const failure = (error) => h("p.note.bad", { role: "alert" }, sentence(error.message));

export function warnings(list) {
  if (!list?.length) return null;
  return h("ul.note", { "aria-label": "Warnings" }, list.map(({ message }) => h("li", sentence(message))));
}

export function card(title, about, ...children) {
  return h("section.card", h(".stack.tight", h("h2", title), about && h("p.muted.small", about)), children);
}

export function heading(title, about, ...actions) {
  const words = h(".stack.tight", h("h1", { tabindex: -1 }, title), about && h("p.muted", about));
  return h(".heading", words, h(".actions", actions));
}

// Pairs of a name and a value. Those without a value are left out.
export function facts(pairs) {
  const known = pairs.filter(([, value]) => isPresent(value) && value !== "");
  return h("dl.facts", known.map(([name, value]) => h("div", h("dt", name), h("dd", value))));
}

// Some of many things, drawn by `draw`, with a button for more.
export function panels(things, draw, atFirst = 12) {
  const step = MORE_PANELS_FACTOR * atFirst;
  const grid = h(".panels");
  const button = h("button", { type: "button", onclick: () => add(step) });
  const actions = h(".actions", button);

  function add(number) {
    const shown = grid.children.length;
    grid.append(...things.slice(shown, shown + number).map(draw));
    const left = things.length - grid.children.length;
    actions.hidden = left === 0;
    button.textContent = `Show ${count(Math.min(step, left))} more`;
  }

  add(atFirst);
  return h(".stack", grid, actions);
}
