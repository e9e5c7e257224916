// Fields that take a bank or a design. Each picker is {element, read()}, and `read` gives an id or the thing itself.
import { upload } from "../lib/api.js";
import { field, select } from "../lib/controls.js";
import { failure, fill, h, warnings } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { choicesOf, listStored } from "../lib/stored.js";

// A select of stored things and of other sources, each {value, label, element, read()}. Only the chosen one's fields show.
export function sourcePicker(label, stored, sources, chosen, isRequired = true) {
  const choices = [["", isRequired ? "Choose…" : "None"], ...stored, ...sources.map((source) => [source.value, source.label])];
  const menu = select(null, choices, chosen);
  const parts = sources.map((source) => h("fieldset.stack.close", source.element));

  // A hidden field is disabled too, so that the browser does not ask for it to be filled in.
  function showChosen() {
    for (const [place, part] of parts.entries()) {
      part.disabled = sources[place].value !== menu.value;
      part.hidden = part.disabled || !sources[place].element;
    }
  }

  function read() {
    if (!menu.value && isRequired) throw new Error(`Choose something under “${label}”.`);
    const source = sources.find(({ value }) => value === menu.value);
    return source ? source.read() : menu.value || null;
  }

  menu.addEventListener("change", showChosen);
  showChosen();
  return { element: h(".stack.close", field(label, menu), parts), read };
}

// It starts at the bank `chosen`, or else at the `example`, if there is one.
export async function bankPicker(label, { chosen, example, isRequired } = {}) {
  const sources = [itemFileSource(label), jsonSource(label, example), example && exampleSource(example)].filter(Boolean);
  return sourcePicker(label, choicesOf(await listStored("banks")), sources, chosen ?? (example && "example"), isRequired);
}

// `fromBank`, if there is one, is {element, read()} for a design that is made on the spot.
export async function designPicker(label, { chosen, example, isRequired, fromBank } = {}) {
  const sources = [fromBank && { value: "new", label: "A new design…", ...fromBank }, jsonSource(label, example)].filter(Boolean);
  return sourcePicker(label, choicesOf(await listStored("designs")), sources, chosen ?? (fromBank && "new"), isRequired);
}

const exampleSource = (example) => ({ value: "example", label: "A small example", read: () => example });

function jsonSource(label, example) {
  const box = h("textarea", { rows: 4, spellcheck: "false", required: true }, example ? JSON.stringify(example) : "");

  function read() {
    try {
      return JSON.parse(box.value);
    } catch (error) {
      throw new Error(`“${label}” is not valid JSON: ${error.message}`);
    }
  }

  return { value: "json", label: "Written as JSON…", element: field(`${label}, as JSON`, box), read };
}

function itemFileSource(label) {
  const filePicker = h("input", { type: "file", required: true });
  const scaling = select(null, [["", "Not stated"], ["1", "1 (logistic)"], "1.7", "1.702"]);
  const firstCode = select(null, [["", "Not stated"], "0", "1"]);
  const model = select(null, [["", "Not stated"], "graded", "gpcm", "pcm", "sequential"]);
  const messages = h(".messages", { role: "status" });

  function store() {
    const [file] = filePicker.files;
    return upload("v1/banks", file, { name: file.name, scaling: scaling.value, first_code: firstCode.value, model: model.value });
  }

  // What was assumed of the file shows before anything is run.
  async function showReading() {
    try {
      const bank = filePicker.files.length ? await store() : null;
      fill(messages, bank && [h("p.muted.small", `${counted(bank.items.length, "item")} read.`), warnings(bank.warnings)]);
    } catch (error) {
      fill(messages, failure(error));
    }
  }

  const element = h(
    ".stack.close",
    { onchange: showReading },
    field(`${label}, from an item file`, filePicker, "A table, or a bank in JSON"),
    field("Scaling constant D", scaling),
    field("Code of the lowest response", firstCode),
    field("Polytomous model", model),
    messages,
  );
  return { value: "file", label: "From an item file…", element, read: async () => (await store()).id };
}
