// The forms of item analyses, DIF analyses and model fit.
import { field, select } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { startJob } from "../lib/jobs.js";
import { methodChoices, modelChoices } from "../lib/models.js";
import { CODING_FIELDS, EMPTY_IS_WRONG, chosenItems, columnField, emptyCellsField, isNumeric, itemPicker, requestForm } from "./parts.js";

const DIF_METHODS = methodChoices(["mantel_haenszel", "logistic", "sibtest", "likelihood_ratio", "wald"]);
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
const ORDERED_MODELS = modelChoices(["rasch", "2pl", "3pl", "graded", "pcm", "gpcm"]);

// On a marked sheet, an empty cell is a question that earned nothing.
export function analyseSheet(dataset) {
  return startJob("item-analysis", { dataset: dataset.id, special_codes: EMPTY_IS_WRONG });
}

export function itemAnalysisForm(task) {
  const { dataset } = task;
  const picker = itemPicker(task);
  const fields = h(".fields", emptyCellsField(task), columnField("Counts", "weights", dataset, isNumeric));
  const requestOf = (values) => ({ items: chosenItems(picker, values), weights: values.weights });
  return requestForm(task, "Analyse the items", [picker.element, fields], requestOf, CODING_FIELDS);
}

export function difForm(task) {
  const { dataset } = task;
  const picker = itemPicker(task);
  const fields = h(
    ".fields",
    columnField("Groups to compare", "group", dataset, (column) => column.values),
    columnField("Counts", "weights", dataset, isNumeric),
    field("Test", select("method", DIF_METHODS)),
    field("Anchors", select("anchors", ANCHORS)),
    field("Adjustment for many tests", select("adjust", ADJUSTMENTS)),
    emptyCellsField(task),
  );

  function requestOf(values) {
    const { group, weights, method, adjust } = values;
    if (!group) throw new Error("Choose the column of the groups to compare.");
    return { items: chosenItems(picker, values), group, weights, method, adjust, purify: values.anchors === "purified" };
  }

  return requestForm(task, "Test for DIF", [picker.element, fields], requestOf, CODING_FIELDS);
}

export function modelFitForm(task) {
  const { dataset } = task;
  const picker = itemPicker(task);
  const fields = h(
    ".fields",
    field("Item type to test", select("model", [["", "2PL or graded"], ...ORDERED_MODELS])),
    field("Compare with", select("compare", [["", "Nothing"], ...ORDERED_MODELS])),
    columnField("Within each of", "group", dataset, (column) => column.values),
    emptyCellsField(task, "emptyInModels"),
  );

  function requestOf(values) {
    const shared = { items: chosenItems(picker, values), group: values.group || undefined };
    if (values.emptyInModels === "lowest") shared.special_codes = EMPTY_IS_WRONG;
    const compare = values.compare && { ...shared, model: values.compare };
    return { calibration: { ...shared, model: values.model || undefined }, compare };
  }

  return requestForm(task, "Test the fit", [picker.element, fields], requestOf);
}
