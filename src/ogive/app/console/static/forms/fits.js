// The forms that start fits.
import { field, input, select } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { MODEL_NAMES, modelChoices } from "../lib/models.js";
import { CODING_FIELDS, chosenItems, columnField, emptyCellsField, isNumeric, itemPicker, requestForm } from "./parts.js";

const MOST_LISTED_COLUMNS = 60;
const DEFAULT_MODEL = ["", "2PL, or graded for ratings"];
const MODELS = [DEFAULT_MODEL, ...MODEL_NAMES];
const BAYESIAN_MODELS = [DEFAULT_MODEL, ...modelChoices(["2pl", "graded"]), ["normal", "Normal"]];
const ROTATIONS = [["", "Oblimin"], ["geomin", "Geomin"], ["varimax", "Varimax"], ["promax", "Promax"], ["bifactor", "Bifactor"], ["none", "None"]];
const MIXED_FAMILIES = ["gaussian", "binomial", "poisson", "negative_binomial"];
const FAMILIES = [...MIXED_FAMILIES, "multinomial", "graded", "sequential", "gamma", "beta"];

export function calibrationForm(task) {
  const { dataset } = task;
  const picker = itemPicker(task);
  const fields = h(
    ".fields",
    field("Model", select("model", MODELS)),
    dimensionsField(),
    columnField("Groups", "group", dataset, (column) => column.values),
    columnField("Weights", "weights", dataset, isNumeric),
    emptyCellsField(task),
    field("Exploratory factors", input("factors", { type: "number", min: 1, placeholder: "None" })),
    field("Rotation", select("rotation", ROTATIONS)),
    columnField("Person, if one has several rows", "person", dataset),
    field("Difficulty", input("difficulty", { placeholder: "Free for each item" }), "Such as ~ item + rater + step"),
  );

  function requestOf(values) {
    const { group, weights, person, difficulty, rotation } = values;
    const request = { ...itemFields(picker, values), group, weights, person, difficulty, rotation };
    if (values.factors && request.dimensions) throw new Error("Name the dimensions or give a number of factors, not both.");
    return values.factors ? { ...request, dimensions: Number(values.factors) } : request;
  }

  return requestForm(task, "Calibrate", [picker.element, fields], requestOf, CODING_FIELDS);
}

export function parallelAnalysisForm(task) {
  const { dataset } = task;
  const picker = itemPicker(task);
  const fields = h(".fields", columnField("Weights", "weights", dataset, isNumeric), emptyCellsField(task));
  const requestOf = (values) => ({ items: chosenItems(picker, values), weights: values.weights });
  return requestForm(task, "Count the factors", [picker.element, fields], requestOf, CODING_FIELDS);
}

export function bayesForm(task) {
  const picker = itemPicker(task);
  const fields = h(
    ".fields",
    field("Model", select("model", BAYESIAN_MODELS)),
    dimensionsField(),
    field("Draws per chain", input("draws", { type: "number", min: 1, value: 1000, required: true })),
  );
  const requestOf = (values) => ({ ...itemFields(picker, values), draws: Number(values.draws) });
  return requestForm(task, "Sample", [picker.element, fields], requestOf);
}

export function regressionForm(task) {
  const { dataset } = task;
  const fields = h(
    ".fields",
    formulaFields(dataset, "y ~ x1 + x2", FAMILIES),
    columnField("Cluster the errors by", "cluster", dataset),
  );
  return requestForm(task, "Fit", fields, formulaRequest);
}

export function mixedModelForm(task) {
  const { dataset } = task;
  const fields = h(".fields", formulaFields(dataset, "y ~ x + (1 | group)", MIXED_FAMILIES));
  return requestForm(task, "Fit", fields, formulaRequest);
}

// A factor's marginal means come with the tests of all terms.
function formulaRequest({ factor, ...values }) {
  return factor ? { ...values, anova: true, means: [{ factor }] } : values;
}

function formulaFields(dataset, placeholder, families) {
  const formula = input("formula", { required: true, placeholder });

  function insert(name) {
    const needsQuotes = !/^[A-Za-z][\w.]*$/.test(name);
    formula.setRangeText(needsQuotes ? `\`${name}\`` : name, formula.selectionStart, formula.selectionEnd, "end");
    formula.focus();
  }

  const nameButtons = dataset.columns.slice(0, MOST_LISTED_COLUMNS).map(({ name }) => {
    const attributes = { type: "button", tabindex: -1, style: "max-width: 200px", onclick: () => insert(name) };
    return h("button.quiet.name", attributes, name);
  });
  return [
    field("Formula", formula, ["In R's notation. Columns: ", nameButtons], true),
    field("Family", select("family", families)),
    columnField("Weights", "weights", dataset, isNumeric),
    columnField("Compare the means of", "factor", dataset),
  ];
}

function dimensionsField() {
  return field("Dimensions", input("dimensions", { placeholder: "One dimension" }), "Such as A = calm*; B = q4, q5");
}

function itemFields(picker, values) {
  const items = chosenItems(picker, values);
  return { items, model: values.model, dimensions: dimensionsOf(values.dimensions, items) };
}

// "a = x*; b = y1, y2" as a Q-matrix over the chosen items.
function dimensionsOf(text, items) {
  const parts = text.split(";").filter((part) => part.trim());
  const entries = parts.map((part) => {
    const [name, patterns] = part.split(/=(.*)/).map((side) => side.trim());
    if (!name || !patterns) throw new Error(`Write each dimension as a name, = and its items, not as “${part.trim()}”.`);
    const members = patterns.split(",").flatMap((pattern) => matching(pattern.trim(), items));
    return [name, [...new Set(members)]];
  });
  return entries.length ? Object.fromEntries(entries) : null;
}

// The items that a name stands for, in which * is any text.
function matching(pattern, items) {
  if (items.includes(pattern)) return [pattern];
  const literalPieces = pattern.split(/\*+/).map((piece) => piece.replace(/[^\w\s]/g, "\\$&"));
  const shape = new RegExp(`^${literalPieces.join(".*")}$`, "i");
  const found = items.filter((item) => shape.test(item));
  if (!found.length) throw new Error(`No chosen item matches “${pattern}”.`);
  return found;
}
