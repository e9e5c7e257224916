// The form of any analysis, made from its request's schema. A field that is left empty is not sent.
import { withoutEmpty } from "../lib/api.js";
import { requestFields } from "../lib/catalogue.js";
import { field, form, input, select } from "../lib/controls.js";
import { described, h } from "../lib/dom.js";
import { titled } from "../lib/format.js";
import { columnSelect, itemPicker } from "./parts.js";
import { bankPicker, designPicker } from "./pickers.js";

// A schema cannot tell a column's name from any other text, but these fields are that wherever they stand.
const COLUMN_FIELDS = ["weights", "group", "cluster", "by", "variable", "person", "match", "event", "case"];
const STORED_ID = /^[0-9a-f]{32}$/;

// Fields that are required, in the analysis's example, or handed on by an earlier step come first.
export async function plainForm(task) {
  const { analysis, dataset, given, submit } = task;
  const fields = (await requestFields(analysis)).filter(({ name }) => name !== "dataset");
  const controls = await Promise.all(fields.map(async (each) => ({ ...each, ...(await controlFor(each, task)) })));
  const isMain = ({ name, isRequired }) => isRequired || name in analysis.example || (dataset && name in given);
  const main = h(".fields", controls.filter(isMain).map(({ element }) => element));
  const others = controls.filter((control) => !isMain(control)).map(({ element }) => element);
  const more = others.length > 0 && h("details", h("summary", "More options"), h(".fields", others));

  return form("Run", [main, more], async () => {
    const request = dataset ? { dataset: dataset.id } : {};
    for (const { name, read } of controls) request[name] = await read();
    await submit(withoutEmpty(request));
  });
}

// Returns {element, read()}.
function controlFor({ name, description, alternatives, isRequired }, task) {
  const { analysis, dataset, given } = task;
  const label = titled(name);
  const hint = description && described(description);
  // An example's columns are not the user's, so only an analysis without a dataset starts from it.
  const example = dataset ? undefined : analysis.example[name];
  const start = dataset ? given[name] : example;
  const takes = (schemaName) => alternatives.some((schema) => schema.name === schemaName);
  const types = new Set(alternatives.map(({ type }) => type));
  const choices = alternatives.flatMap((schema) => schema.enum ?? (schema.const ? [schema.const] : []));
  const simple = (control, convert = String) => ({
    element: field(label, control, hint),
    read: () => (control.value === "" ? null : convert(control.value)),
  });

  if (takes("BankSpec")) return bankPicker(label, { chosen: ["bank", "new"].includes(name) ? given.bank : null, example, isRequired });
  if (takes("DesignSpec")) return designPicker(label, { chosen: given.design ?? (example && "json"), example, isRequired });
  if (dataset && name === "items") return itemsControl(task);
  if (dataset && COLUMN_FIELDS.includes(name)) return simple(Object.assign(columnSelect(name, dataset), { value: start ?? "" }));
  if (choices.length > 0 && types.has("string")) return simple(select(name, [["", "Default"], ...choices], example));
  if (types.has("array") || types.has("object")) return jsonControl(label, hint, start, types.has("string"));
  if (types.has("boolean")) return simple(select(name, [["", "Default"], ["true", "Yes"], ["false", "No"]]), JSON.parse);
  if (types.has("string")) return simple(input(name, { value: example }));
  return simple(input(name, { type: "number", step: "any", value: example }), Number);
}

function itemsControl(task) {
  const picker = itemPicker(task);
  picker.element.classList.add("wide");
  return { element: picker.element, read: () => (picker.chosen().length ? picker.chosen() : null) };
}

function jsonControl(label, hint, example, takesText) {
  const box = h("textarea", { rows: 2, spellcheck: "false" }, example === undefined ? "" : JSON.stringify(example));

  function read() {
    const text = box.value.trim();
    if (!text) return null;
    try {
      return takesText && STORED_ID.test(text) ? text : JSON.parse(text);
    } catch {
      if (takesText && !/^[[{]/.test(text)) return text;
      throw new Error(`“${label}” must be JSON, such as ["a", "b"] or {"name": 1}.`);
    }
  }

  return { element: field(label, box, ["As JSON. ", hint], true), read };
}
