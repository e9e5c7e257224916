// The forms of item analyses, DIF analyses and model fit.
import { field, select } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { startJob } from "../lib/jobs.js";
import { columnField, isNumeric, itemPicker, jobForm } from "./parts.js";

const EMPTY_IS_WRONG = { "": "lowest" };
const EMPTY_CELLS = [
  ["skip", "Are left out"],
  ["lowest", "Count as wrong"],
];
const DIF_METHODS = [
  ["mantel_haenszel", "Mantel–Haenszel"],
  ["logistic", "Logistic regression"],
  ["sibtest", "SIBTEST"],
  ["likelihood_ratio", "IRT likelihood ratio"],
  ["wald", "IRT Wald"],
];
const ADJUSTMENTS = [
  ["none", "None"],
  ["benjamini_hochberg", "Benjamini–Hochberg"],
  ["holm", "Holm"],
  ["bonferroni", "Bonferroni"],
];
const ANCHORS = [
  ["all", "All other items"],
  ["purified", "Those that are not flagged"],
];
const ORDERED_MODELS = [
  ["rasch", "Rasch"],
  ["2pl", "2PL"],
  ["3pl", "3PL"],
  ["graded", "Graded"],
  ["pcm", "Partial credit"],
  ["gpcm", "Generalised partial credit"],
];

export const hasKeyRow = (dataset) => Object.keys(dataset.keys).length > 1;

// On a marked sheet, an empty cell is a question that earned nothing.
export function analyseSheet(dataset) {
  return startJob("item-analysis", { dataset: dataset.id, special_codes: EMPTY_IS_WRONG });
}

export function itemAnalysisForm(dataset) {
  const picker = keyedPicker(dataset);
  const fields = h(".fields", emptyCellsField(dataset), columnField("Counts", "weights", dataset, isNumeric));
  const requestOf = (values) => ({ ...scoredItems(picker, values), weights: values.weights });
  return jobForm(dataset, "item-analysis", "Analyse the items", [picker.element, fields], requestOf);
}

export function difForm(dataset) {
  const picker = keyedPicker(dataset);
  const fields = h(
    ".fields",
    columnField("Groups to compare", "group", dataset, (column) => column.values),
    field("Test", select("method", DIF_METHODS)),
    field("Anchors", select("anchors", ANCHORS)),
    field("Adjustment for many tests", select("adjust", ADJUSTMENTS)),
    emptyCellsField(dataset),
  );

  function requestOf(values) {
    const { group, method, adjust } = values;
    if (!group) throw new Error("Choose the column of the groups to compare.");
    return { ...scoredItems(picker, values), group, method, adjust, purify: values.anchors === "purified" };
  }

  return jobForm(dataset, "dif-analysis", "Test for DIF", [picker.element, fields], requestOf);
}

export function modelFitForm(dataset) {
  const picker = keyedPicker(dataset);
  const fields = h(
    ".fields",
    field("Item type to test", select("model", [["", "2PL or graded"], ...ORDERED_MODELS])),
    field("Compare with", select("compare", [["", "Nothing"], ...ORDERED_MODELS])),
    columnField("Within each of", "group", dataset, (column) => column.values),
  );

  function requestOf(values) {
    const shared = { items: chosenItems(picker, values), group: values.group || undefined };
    const compare = values.compare && { ...shared, model: values.compare };
    return { calibration: { ...shared, model: values.model || undefined }, compare };
  }

  return jobForm(dataset, "model-fit", "Test the fit", [picker.element, fields], requestOf);
}

// Where the file has a key row, that says which columns are items.
function keyedPicker(dataset) {
  if (!hasKeyRow(dataset)) return itemPicker(dataset);
  return itemPicker({ columns: dataset.columns.map((column) => ({ ...column, item_like: Object.hasOwn(dataset.keys, column.name) })) });
}

function emptyCellsField(dataset) {
  return field("Empty cells", select("empty", EMPTY_CELLS, hasKeyRow(dataset) ? "lowest" : "skip"));
}

function chosenItems(picker, values) {
  const items = picker.chosen().filter((name) => name !== values.group && name !== values.weights);
  if (!items.length) throw new Error("Tick the columns that are items.");
  return items;
}

function scoredItems(picker, values) {
  return { items: chosenItems(picker, values), special_codes: values.empty === "lowest" ? EMPTY_IS_WRONG : null };
}
