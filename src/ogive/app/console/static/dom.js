// Building pages. Text only ever becomes a text node, so nothing from a file can be markup.

const PAGE_ROWS = 200;

// h("p.muted", {title: "…"}, children…). Attributes named on… are listeners; false and null are left out.
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(children[0]?.constructor === Object ? children.shift() : {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

export function fixed(value, decimals = 2) {
  if (value == null || Number.isNaN(value)) return "";
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  return value.toLocaleString("en", digits).replace("-", "−");
}

export const count = (value) => fixed(value, 0);
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const pValue = (p) => (p != null && p < 0.001 ? "< 0.001" : fixed(p, 3));
export const estimate = (value) => (value && Math.abs(value) < 0.001 ? value.toExponential(1) : fixed(value, 3));
export const badge = (text, tone) => h(tone ? `span.badge.${tone}` : "span.badge", text);

// Messages mark field names with back quotes.
export const sentence = (text) => text.split(/`([\w.=/-]+)`/).map((part, i) => (i % 2 ? h("code", part) : part));
export const failure = (error) => h("p.note.bad", { role: "alert" }, sentence(error.message));

export function warnings(list) {
  return list?.length ? h("ul.note", { "aria-label": "Warnings" }, list.map((w) => h("li", sentence(w.message)))) : null;
}

export function card(title, about, ...children) {
  return h("section.card", h(".stack.tight", h("h2", title), about && h("p.muted.small", about)), children);
}

export function heading(title, about, ...actions) {
  const words = h(".stack.tight", h("h1", { tabindex: -1 }, title), about && h("p.muted", about));
  return h(".heading", words, h(".actions", actions));
}

export function facts(pairs) {
  const known = pairs.filter(([, value]) => value != null && value !== "" && value !== false);
  return h("dl.facts", known.map(([name, value]) => h("div", h("dt", name), h("dd", value))));
}

// A column is {title, value(row), show(value, row), text, hint}. One with nothing in it is left out.
export function table(label, columns, rows, { keepEmpty = false } = {}) {
  const shown = columns.filter((column) => keepEmpty || rows.some((row) => column.value(row) != null));
  const body = h("tbody");
  const more = h("button.quiet", { type: "button", onclick: () => draw((limit *= 5)) });
  let [order, limit] = [rows, PAGE_ROWS];

  function cell(column, row) {
    const value = column.value(row);
    const content = value == null ? "" : column.show ? column.show(value, row) : String(value);
    return h(column.text ? "td" : "td.number", { title: content.length > 30 && content }, content);
  }

  function draw() {
    fill(body, order.slice(0, limit).map((row) => h("tr", shown.map((column) => cell(column, row)))));
    more.hidden = limit >= rows.length;
    more.textContent = `Showing ${count(limit)} of ${count(rows.length)}. Show more`;
  }

  function sort(column, head) {
    const rising = head.getAttribute("aria-sort") !== "ascending";
    for (const other of heads) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", rising ? "ascending" : "descending");
    order = rows.toSorted((a, b) => compare(column.value(a), column.value(b), rising ? 1 : -1));
    draw();
  }

  const heads = shown.map((column) => {
    const button = h("button", { type: "button", title: column.hint, onclick: () => sort(column, head) }, column.title);
    const head = h(column.text ? "th" : "th.number", { scope: "col" }, button);
    return head;
  });
  draw();
  const grid = h("table", { "aria-label": label }, h("thead", h("tr", heads)), body);
  return h("div", h(".scroll", { tabindex: 0, role: "region", "aria-label": label }, grid), more);
}

export const column = (title, field, show = fixed, hint) => ({ title, hint, value: (row) => row[field], show: (v) => show(v) });
export const textColumn = (title, field) => ({ title, text: true, value: (row) => row[field] });

const collator = new Intl.Collator("en", { numeric: true });

// Empty cells go last either way.
function compare(a, b, direction) {
  if (a == null || b == null) return (a == null) - (b == null);
  return direction * (typeof a === "number" ? a - b : collator.compare(a, b));
}

// Some of many things, drawn by `draw`, with a button for more.
export function panels(things, draw, atFirst = 12) {
  const grid = h(".panels");
  const more = h("button", { type: "button", onclick: () => add(5 * atFirst) });
  function add(number) {
    grid.append(...things.slice(grid.children.length, grid.children.length + number).map(draw));
    more.parentNode.hidden = grid.children.length === things.length;
    more.textContent = `Show ${count(Math.min(5 * atFirst, things.length - grid.children.length))} more`;
  }
  const all = h(".stack", grid, h(".actions", more));
  add(atFirst);
  return all;
}
