// What the forms are made of.
import { withoutEmpty } from "../lib/api.js";
import { field, form, select } from "../lib/controls.js";
import { fill, h } from "../lib/dom.js";
import { count } from "../lib/format.js";

export const EMPTY_IS_WRONG = { "": "lowest" };
const EMPTY_CELLS = [["skip", "Are left out"], ["lowest", "Count as wrong"]];
// The fields that say how responses are read. An earlier step hands on those that a form has no control for.
export const CODING_FIELDS = ["keys", "reversed", "special_codes"];

export const isNumeric = (column) => column.type !== "text";
export const hasKeyRow = (dataset) => Object.keys(dataset.keys).length > 1;
export const numberOf = (text) => (text === "" ? null : Number(text));

export function numbersOf(text) {
  return text.split(/[\s,;]+/).filter(Boolean).map((word) => {
    const number = Number(word.replace("−", "-"));
    if (!Number.isFinite(number)) throw new Error(`“${word}” is not a number.`);
    return number;
  });
}

// `requestOf` makes the request's fields from the form's values. Those of the task's given fields that `carried` names
// start in the box of more options, where they can be seen and changed.
export function requestForm({ dataset, given, submit }, label, children, requestOf, carried = []) {
  const shown = carriedOptions(given, carried);
  const box = h("textarea", { name: "more", rows: 3, spellcheck: "false" }, shown && JSON.stringify(shown));
  const moreField = field("More of the request, as JSON", box, "Any field in the API reference.");
  const details = h("details", { open: Boolean(shown) }, h("summary", "More options"), moreField);

  const element = form(label, [children, details], async ({ more, empty, ...values }) => {
    const request = { ...withoutEmpty({ dataset: dataset?.id, ...(await requestOf(values)) }), ...moreOptions(more) };
    if (empty === "lowest") request.special_codes = { ...EMPTY_IS_WRONG, ...request.special_codes };
    await submit(request);
  });
  for (const name of ["group", "weights"]) {
    if (given[name] && element.elements[name]) element.elements[name].value = given[name];
  }
  return element;
}

// Null if there is nothing to carry over. That empty cells count as wrong is left to `emptyCellsField`.
function carriedOptions(given, names) {
  const codes = Object.entries(given.special_codes ?? {}).filter(([code, meaning]) => code !== "" || meaning !== "lowest");
  const fields = { ...given, special_codes: Object.fromEntries(codes) };
  const filled = names.filter((name) => Object.keys(fields[name] ?? {}).length > 0);
  return filled.length > 0 ? Object.fromEntries(filled.map((name) => [name, fields[name]])) : null;
}

// It starts as the earlier step had it. Without one, an empty cell of a marked sheet is a question that earned nothing.
// Under its usual name, `requestForm` puts it in the request.
export function emptyCellsField({ dataset, given }, name = "empty") {
  const followsAStep = given.items || given.special_codes;
  const isWrong = followsAStep ? given.special_codes?.[""] === "lowest" : hasKeyRow(dataset);
  return field("Empty cells", select(name, EMPTY_CELLS, isWrong ? "lowest" : "skip"));
}

function moreOptions(text) {
  try {
    const value = JSON.parse(text.trim() || "{}");
    if (value !== null && typeof value === "object" && !Array.isArray(value)) return value;
  } catch {
    // Refused below.
  }
  throw new Error('“More options” must hold a JSON object, such as {"seed": 1}.');
}

export function columnSelect(name, dataset, isWanted = () => true, unchosen = "None") {
  const names = dataset.columns.filter(isWanted).map((column) => column.name);
  return select(name, [["", unchosen], ...names]);
}

export const columnField = (label, name, dataset, isWanted) => field(label, columnSelect(name, dataset, isWanted));

// The ticked items, less the columns that the form has put to another use.
export function chosenItems(picker, { group, weights, person }) {
  const items = picker.chosen().filter((name) => ![group, weights, person].includes(name));
  if (!items.length) throw new Error("Tick the columns that are items.");
  return items;
}

// An earlier step's items, or else those that have a key, or else the service's guess.
function likelyItems({ dataset, given }) {
  if (given.items) return given.items;
  if (hasKeyRow(dataset)) return Object.keys(dataset.keys);
  return dataset.columns.filter((column) => column.item_like).map((column) => column.name);
}

// Tick boxes for the item columns. Returns {element, chosen()}.
export function itemPicker(task) {
  const { columns } = task.dataset;
  const likely = new Set(likelyItems(task));
  const tally = h("span.muted", { "aria-live": "polite" });
  const boxes = columns.map(({ name }) => h("input", { type: "checkbox", value: name, checked: likely.has(name) }));
  const chosen = () => boxes.filter((box) => box.checked).map((box) => box.value);
  const updateTally = () => fill(tally, `(${count(chosen().length)} chosen)`);

  function chooseButton(label, isWanted) {
    function choose() {
      for (const [j, box] of boxes.entries()) box.checked = isWanted(columns[j]);
      updateTally();
    }
    return h("button.quiet", { type: "button", onclick: choose }, label);
  }

  updateTally();
  const element = h(
    "fieldset",
    { onchange: updateTally },
    h("legend", "Items ", tally, " ", chooseButton("All numeric", isNumeric), chooseButton("None", () => false)),
    h(".choices", boxes.map((box) => h("label.name", { title: box.value }, box, " ", box.value))),
  );
  return { element, chosen };
}
