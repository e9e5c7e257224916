// The forms that start fits.
import { startJob } from "./api.js";
import { field, form, input, select } from "./controls.js";
import { count, fill, h } from "./dom.js";

const MOST_LISTED_COLUMNS = 60;
const MODELS = [
  ["", "2PL, or graded for ratings"], ["rasch", "Rasch"], ["1pl", "1PL"], ["2pl", "2PL"], ["3pl", "3PL"],
  ["graded", "Graded"], ["pcm", "Partial credit"], ["gpcm", "Generalised partial credit"],
  ["sequential", "Sequential"], ["nominal", "Nominal"],
];
const FAMILIES = {
  "mixed-model": ["gaussian", "binomial", "poisson"],
  regression: ["gaussian", "binomial", "poisson", "multinomial", "graded", "sequential", "gamma", "beta"],
};

// A form for a kind of job. `request` makes its fields from the form's values; empty ones are left out.
export function jobForm(dataset, kind, label, children, request) {
  const more = field("More of the request, as JSON", h("textarea", { name: "more", rows: 3, spellcheck: "false" }), "Any field in the API reference.");
  return form(label, [children, h("details", h("summary", "More options"), more)], async (values) => {
    const fields = Object.entries(await request(values)).filter(([, value]) => value !== "" && value != null);
    await startJob(kind, { dataset: dataset.id, ...Object.fromEntries(fields), ...parsed(values.more) });
  });
}

function parsed(text) {
  try {
    const value = JSON.parse(text.trim() || "{}");
    if (value?.constructor === Object || Object.hasOwn(value, "constructor")) return value;
  } catch { /* Refused below. */ }
  throw new Error('“More options” must hold a JSON object, such as {"seed": 1}.');
}

function columnField(label, name, dataset, wanted = () => true) {
  return field(label, select(name, [["", "None"], ...dataset.columns.filter(wanted).map((column) => column.name)]));
}

const isNumeric = (column) => column.type !== "text";

// Tick boxes for the item columns, which start at the service's guess.
function itemPicker({ columns }) {
  const tally = h("span.muted", { "aria-live": "polite" });
  const boxes = columns.map(({ name, item_like: checked }) => h("input", { type: "checkbox", value: name, checked }));
  const chosen = () => boxes.filter((box) => box.checked).map((box) => box.value);
  const update = () => fill(tally, `(${count(chosen().length)} chosen)`);
  const setAll = (label, wanted) => h("button.quiet", {
    type: "button",
    onclick: () => { boxes.forEach((box, j) => (box.checked = wanted(columns[j]))); update(); },
  }, label);
  update();
  const element = h(
    "fieldset",
    { onchange: update },
    h("legend", "Items ", tally, " ", setAll("All numeric", isNumeric), setAll("None", () => false)),
    h(".choices", boxes.map((box) => h("label.name", { title: box.value }, box, " ", box.value))),
  );
  return { element, chosen };
}

const dimensionsField = () => field(
  "Dimensions", input("dimensions", { placeholder: "One dimension" }), "Such as A = calm*; B = q4, q5",
);

// "a = x*; b = y1, y2" as a Q-matrix over the chosen items.
function dimensionsOf(text, items) {
  const parts = text.split(";").filter((part) => part.trim()).map((part) => {
    const [name, list] = part.split(/=(.*)/).map((side) => side.trim());
    if (!name || !list) throw new Error(`Write each dimension as a name, = and its items, not as “${part.trim()}”.`);
    return [name, [...new Set(list.split(",").flatMap((pattern) => matching(pattern.trim(), items)))]];
  });
  return parts.length ? Object.fromEntries(parts) : null;
}

function matching(pattern, items) {
  const shape = new RegExp(`^${pattern.split(/\*+/).map((piece) => piece.replace(/[^\w\s]/g, "\\$&")).join(".*")}$`, "i");
  const found = items.includes(pattern) ? [pattern] : items.filter((item) => shape.test(item));
  if (!found.length) throw new Error(`No chosen item matches “${pattern}”.`);
  return found;
}

function itemFields(picker, values) {
  const items = picker.chosen().filter((name) => name !== values.group && name !== values.weights);
  if (!items.length) throw new Error("Tick the columns that are items.");
  return { items, model: values.model, dimensions: dimensionsOf(values.dimensions, items) };
}

export function calibrationForm(dataset) {
  const picker = itemPicker(dataset);
  const fields = h(
    ".fields",
    field("Model", select("model", MODELS)),
    dimensionsField(),
    columnField("Groups", "group", dataset, (column) => column.values),
    columnField("Weights", "weights", dataset, isNumeric),
  );
  const request = (values) => ({ ...itemFields(picker, values), group: values.group, weights: values.weights });
  return jobForm(dataset, "calibration", "Calibrate", [picker.element, fields], request);
}

export function bayesForm(dataset) {
  const picker = itemPicker(dataset);
  const fields = h(
    ".fields",
    field("Model", select("model", [MODELS[0], ["2pl", "2PL"], ["graded", "Graded"], ["normal", "Normal"]])),
    dimensionsField(),
    field("Draws per chain", input("draws", { type: "number", min: 1, value: 1000, required: true })),
  );
  const request = (values) => ({ ...itemFields(picker, values), draws: Number(values.draws) });
  return jobForm(dataset, "bayesian-model", "Sample", [picker.element, fields], request);
}

export function formulaForm(dataset, kind) {
  const mixed = kind === "mixed-model";
  const formula = input("formula", { required: true, placeholder: mixed ? "y ~ x + (1 | group)" : "y ~ x1 + x2" });
  const insert = (name) => {
    formula.setRangeText(/^[A-Za-z][\w.]*$/.test(name) ? name : `\`${name}\``, formula.selectionStart, formula.selectionEnd, "end");
    formula.focus();
  };
  const names = dataset.columns.slice(0, MOST_LISTED_COLUMNS).map(({ name }) => (
    h("button.quiet.name", { type: "button", tabindex: -1, style: "max-width: 200px", onclick: () => insert(name) }, name)
  ));
  const fields = h(
    ".fields",
    field("Formula", formula, ["In R's notation. Columns: ", names], true),
    field("Family", select("family", FAMILIES[kind])),
    columnField("Weights", "weights", dataset, isNumeric),
    !mixed && columnField("Cluster the errors by", "cluster", dataset),
  );
  return jobForm(dataset, kind, "Fit", fields, ({ more, ...values }) => values);
}
