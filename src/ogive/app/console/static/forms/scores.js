// The form that scores a dataset with an item file or a stored bank.
import { get, post, upload } from "../lib/api.js";
import { field, input, select } from "../lib/controls.js";
import { failure, fill, h, warnings } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { jobForm } from "./parts.js";

const METHODS = [["eap", "EAP (posterior mean)"], ["wle", "WLE (Warm)"], ["map", "MAP (posterior mode)"], ["mle", "MLE"]];
const NOT_STATED = ["", "Not stated"];

export function scoreForm(dataset) {
  const filePicker = h("input", { type: "file" });
  const storedId = input("bank", { placeholder: "32 letters and digits" });
  const scaling = select("scaling", [NOT_STATED, ["1", "1 (logistic)"], "1.7", "1.702"]);
  const firstCode = select("first_code", [NOT_STATED, "0", "1"]);
  const model = select("model", [NOT_STATED, "graded", "gpcm", "pcm", "sequential"]);
  const messages = h(".messages", { role: "status" });

  function chosenBank() {
    const [file] = filePicker.files;
    const id = storedId.value.trim();
    const options = { scaling: scaling.value, first_code: firstCode.value, model: model.value };
    if (file && id) throw new Error("Give an item file or a bank's id, not both.");
    if (file) return upload("v1/banks", file, options);
    if (!id) throw new Error("Choose an item file, or calibrate first.");
    if (Object.values(options).some(Boolean)) throw new Error("The scaling, first code and model apply to an item file.");
    return get(`v1/banks/${encodeURIComponent(id)}`);
  }

  // What was assumed of an item file shows before anything is scored.
  async function showReading() {
    try {
      const bank = filePicker.files.length ? await chosenBank() : null;
      fill(messages, bank && [h("p.muted.small", `${counted(bank.items.length, "item")} read.`), warnings(bank.warnings)]);
    } catch (error) {
      fill(messages, failure(error));
    }
  }

  async function requestOf(values) {
    let bank = await chosenBank();
    const scale = scaleOf(values);
    if (Object.keys(scale).length) bank = await post("v1/banks", withScale(bank, scale));
    return { bank: bank.id, method: values.method };
  }

  const bankFields = h(
    ".fields",
    { onchange: showReading },
    field("Item file", filePicker, "A table, or a bank in JSON"),
    field("Scaling constant D", scaling),
    field("Code of the lowest response", firstCode),
    field("Polytomous model", model),
    field("Or a stored bank's id", storedId),
    field("Method", select("method", METHODS)),
  );
  const scaleFields = h(
    ".fields",
    field("Score at θ = 0", input("intercept", { type: "number", step: "any" }), "Such as 500"),
    field("Points per unit of θ", input("slope", { type: "number", step: "any" }), "Such as 100"),
    field("Levels", input("levels", { placeholder: "Basic 400; Proficient 520" }), "Each name with its lowest score"),
  );
  const children = [bankFields, messages, h("details", h("summary", "Reporting scale"), scaleFields)];
  return jobForm(dataset, "batch-scores", "Score", children, requestOf);
}

// Those of a scale's fields that the form gives.
function scaleOf({ intercept, slope, levels }) {
  const scale = {};
  if (intercept) scale.intercept = Number(intercept);
  if (slope) scale.slope = Number(slope);
  const parts = levels.split(";").map((part) => part.trim()).filter(Boolean);
  if (parts.length) scale.levels = parts.map(levelOf);
  return scale;
}

function levelOf(text) {
  const found = text.match(/^(?<name>.*\S)\s+(?<from>-?\d+(?:\.\d+)?)$/);
  if (!found) throw new Error(`Write each level as a name and its lowest score, not as “${text}”.`);
  return { name: found.groups.name, from: Number(found.groups.from) };
}

// Levels alone are added to the bank's own scales. A new line replaces those, since their range and levels went with
// the old one.
function withScale(bank, scale) {
  if ("slope" in scale || "intercept" in scale) return { ...bank, scale, scales: null };
  const byDimension = Object.entries(bank.scales ?? {}).map(([name, own]) => [name, { ...own, ...scale }]);
  return { ...bank, scale: { ...bank.scale, ...scale }, scales: bank.scales && Object.fromEntries(byDimension) };
}
