// Tables that sort, and that show their first rows until more are asked for.
import { fill, h } from "./dom.js";
import { count, fixed } from "./format.js";

const FIRST_ROWS = 200;
const MORE_ROWS_FACTOR = 5;
// A longer text may be cut short by the style, and so is its cell's tooltip too.
const LONGEST_WHOLE_TEXT = 30;

const collator = new Intl.Collator("en", { numeric: true });

// A column is {title, value(row), show(value, row), text, hint}. `text` aligns it left.
export function column(title, field, show = fixed, hint = null) {
  return { title, hint, value: (row) => row[field], show: (value) => show(value) };
}

export const textColumn = (title, field) => ({ title, text: true, value: (row) => row[field] });

// A column with nothing in it is left out, unless `keepEmpty`.
export function table(label, columns, rows, { keepEmpty = false } = {}) {
  const shown = columns.filter((each) => keepEmpty || rows.some((row) => each.value(row) != null));
  const heads = shown.map(head);
  const body = h("tbody");
  const more = h("button.quiet", { type: "button", onclick: showMore });
  let ordered = rows;
  let limit = FIRST_ROWS;

  function head(each, place) {
    const button = h("button", { type: "button", title: each.hint, onclick: () => sortBy(place) }, each.title);
    return h(each.text ? "th" : "th.number", { scope: "col" }, button);
  }

  function draw() {
    fill(body, ordered.slice(0, limit).map((row) => h("tr", shown.map((each) => cell(each, row)))));
    more.hidden = limit >= rows.length;
    more.textContent = `Showing ${count(limit)} of ${count(rows.length)}. Show more`;
  }

  function showMore() {
    limit *= MORE_ROWS_FACTOR;
    draw();
  }

  function sortBy(place) {
    const isRising = heads[place].getAttribute("aria-sort") !== "ascending";
    for (const other of heads) other.removeAttribute("aria-sort");
    heads[place].setAttribute("aria-sort", isRising ? "ascending" : "descending");
    const { value } = shown[place];
    ordered = rows.toSorted((a, b) => compare(value(a), value(b), isRising ? 1 : -1));
    draw();
  }

  draw();
  const grid = h("table", { "aria-label": label }, h("thead", h("tr", heads)), body);
  return h("div", h(".scroll", { tabindex: 0, role: "region", "aria-label": label }, grid), more);
}

function cell({ value, show = String, text }, row) {
  const found = value(row);
  const content = found == null ? "" : show(found, row);
  return h(text ? "td" : "td.number", { title: content.length > LONGEST_WHOLE_TEXT && content }, content);
}

// Empty cells go last either way.
function compare(a, b, direction) {
  if (a == null && b == null) return 0;
  if (a == null) return 1;
  if (b == null) return -1;
  return direction * (typeof a === "number" ? a - b : collator.compare(a, b));
}
