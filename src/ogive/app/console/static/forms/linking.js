// The forms of links and equatings.
import { get, withoutEmpty } from "../lib/api.js";
import { field, input, select } from "../lib/controls.js";
import { failure, fill, h } from "../lib/dom.js";
import { methodChoices } from "../lib/models.js";
import { choicesOf } from "../lib/stored.js";
import { columnSelect, isNumeric, numberOf, numbersOf, requestForm } from "./parts.js";
import { bankPicker, sourcePicker } from "./pickers.js";

const MOST_OFFERED_DATASETS = 50;
const LINK_METHODS = methodChoices(["stocking_lord", "haebara", "mean_mean", "mean_sigma"]);
const DRIFTING = [["flag", "Are flagged"], ["remove", "Are removed, one by one"]];
const LINKED_ITEMS = [["new", "The new bank's items"], ["both", "The items of both banks"]];
const EQUATING_METHODS = [
  ["equipercentile", "Equipercentile"],
  ["linear", "Linear"],
  ["true_score", "IRT true score (banks)"],
  ["observed_score", "IRT observed score (banks)"],
  ["chained_linear", "Chained linear (anchor)"],
  ["chained_equipercentile", "Chained equipercentile (anchor)"],
  ["frequency_estimation", "Frequency estimation (anchor)"],
  ["tucker", "Tucker (anchor)"],
  ["levine", "Levine (anchor)"],
];

export async function linkForm(task) {
  const { bank } = task.given;
  // The example's banks have items in common only with each other.
  const example = bank ? {} : task.analysis.example;
  const moved = await bankPicker("New bank", { chosen: bank, example: example.new });
  const base = await bankPicker("Base bank", { example: example.base });
  const limit = input("limit", { type: "number", step: "any", min: 0, value: task.analysis.example.drift.limit });
  const fields = h(
    ".fields",
    field("Method", select("method", LINK_METHODS)),
    field("Limit of drift", limit, "How far an anchor's location may move"),
    field("Anchors past the limit", select("drifting", DRIFTING)),
    field("The linked bank holds", select("holds", LINKED_ITEMS)),
  );

  async function requestOf(values) {
    const drift = values.limit && { statistic: "displacement", limit: Number(values.limit), remove: values.drifting === "remove" };
    return { new: await moved.read(), base: await base.read(), method: values.method, drift, merge: values.holds === "both" };
  }

  return requestForm(task, "Link", [h(".columns.pair", moved.element, base.element), fields], requestOf);
}

export async function equatingForm(task) {
  const { example } = task.analysis;
  const { bank } = task.given;
  const { datasets } = await get(`v1/datasets?limit=${MOST_OFFERED_DATASETS}`);
  const start = bank ? "bank" : "counts";
  const newForm = await formPicker("New form", start, datasets, example.new.counts, bank);
  const baseForm = await formPicker("Base form", start, datasets, example.base.counts);
  const fields = h(
    ".fields",
    field("Method", select("method", EQUATING_METHODS, bank ? "true_score" : example.method)),
    field("Smoothing", input("smoothing", { type: "number", min: 1, placeholder: "None" }), "The degree of a log-linear model"),
  );

  async function requestOf({ method, smoothing }) {
    return { new: await newForm.read(), base: await baseForm.read(), method, smoothing: numberOf(smoothing) };
  }

  return requestForm(task, "Equate", [h(".columns.pair", newForm.element, baseForm.element), fields], requestOf);
}

// One of the two test forms: its counts of scores, its bank, or a file of its takers' scores.
async function formPicker(label, start, datasets, exampleCounts, chosenBank) {
  const counts = input(null, { required: true, value: exampleCounts.join(", ") });
  const countsField = field(`${label}'s counts`, counts, "How many persons have each raw score, from 0 up");
  const bank = await bankPicker(`${label}'s bank`, { chosen: chosenBank });
  const sources = [
    { value: "counts", label: "Counts of scores", element: countsField, read: () => ({ counts: numbersOf(counts.value) }) },
    { value: "bank", label: "A bank of its items", element: bank.element, read: async () => ({ bank: await bank.read() }) },
    { value: "dataset", label: "An uploaded file of scores", ...scoresFile(label, datasets) },
  ];
  return sourcePicker(label, [], sources, start);
}

function scoresFile(label, datasets) {
  const menu = select(null, [["", "Choose…"], ...choicesOf(datasets)]);
  const highest = input(null, { type: "number", min: 1, placeholder: "The highest in the file" });
  const columns = h(".stack.close");
  let readColumns = () => ({});

  async function showColumns() {
    const dataset = await get(`v1/datasets/${menu.value}`);
    const items = dataset.columns.filter((column) => column.item_like).map((column) => column.name);
    const total = columnSelect(null, dataset, isNumeric, `The sum of its ${items.length} items`);
    const anchor = columnSelect(null, dataset, isNumeric);
    fill(columns, field(`${label}'s raw score`, total), field(`${label}'s anchor score`, anchor));
    readColumns = () => ({ total: total.value || items, anchor: anchor.value });
  }

  menu.required = true;
  menu.addEventListener("change", () => menu.value && showColumns().catch((error) => fill(columns, failure(error))));
  return {
    element: [field(`${label}'s file`, menu), columns, field(`${label}'s highest possible score`, highest)],
    read: () => withoutEmpty({ dataset: menu.value, ...readColumns(), highest: numberOf(highest.value) }),
  };
}
