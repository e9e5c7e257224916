// The form that scores a dataset with an item file or a stored bank.
import { get, post } from "../lib/api.js";
import { field, input, select } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { ensureName, entryOf, nameOf } from "../lib/stored.js";
import { emptyCellsField, requestForm } from "./parts.js";
import { bankPicker } from "./pickers.js";

const METHODS = [["eap", "EAP (posterior mean)"], ["wle", "WLE (Warm)"], ["map", "MAP (posterior mode)"], ["mle", "MLE"]];

export async function scoreForm(task) {
  const picker = await bankPicker("Bank", { chosen: task.given.bank });

  async function requestOf(values) {
    const scale = scaleOf(values);
    const bank = await picker.read();
    return { bank: Object.keys(scale).length ? await storeWithScale(bank, scale) : bank, method: values.method };
  }

  const bankFields = h(".fields", picker.element, field("Method", select("method", METHODS)), emptyCellsField(task));
  const scaleFields = h(
    ".fields",
    field("Score at θ = 0", input("intercept", { type: "number", step: "any" }), "Such as 500"),
    field("Points per unit of θ", input("slope", { type: "number", step: "any" }), "Such as 100"),
    field("Levels", input("levels", { placeholder: "Basic 400; Proficient 520" }), "Each name with its lowest score"),
  );
  const children = [bankFields, h("details", h("summary", "Reporting scale"), scaleFields)];
  return requestForm(task, "Score", children, requestOf, ["special_codes"]);
}

// A bank on another scale is another bank. Returns its id.
async function storeWithScale(reference, scale) {
  const isStored = typeof reference === "string";
  const bank = isStored ? await get(`v1/banks/${reference}`) : reference;
  const { id } = await post("v1/banks", withScale(bank, scale));
  if (isStored) await ensureName("banks", id, `${nameOf(await entryOf("banks", reference))}, on a scale`);
  return id;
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
