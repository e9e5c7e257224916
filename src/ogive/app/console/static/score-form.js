// The form that scores a dataset with an item file or a stored bank.
import { get, post, upload } from "./api.js";
import { field, input, select } from "./controls.js";
import { counted, failure, fill, h, warnings } from "./dom.js";
import { jobForm } from "./fit-forms.js";

const METHODS = [["eap", "EAP (posterior mean)"], ["wle", "WLE (Warm)"], ["map", "MAP (posterior mode)"], ["mle", "MLE"]];

export function scoreForm(dataset) {
  const picker = h("input", { type: "file" });
  const stored = input("bank", { placeholder: "32 letters and digits" });
  const reading = {
    scaling: select("scaling", [["", "Not stated"], ["1", "1 (logistic)"], ["1.7", "1.7"], ["1.702", "1.702"]]),
    first_code: select("first_code", [["", "Not stated"], "0", "1"]),
    model: select("model", [["", "Not stated"], "graded", "gpcm", "pcm", "sequential"]),
  };
  const messages = h(".messages", { role: "status" });

  function bank() {
    const options = Object.fromEntries(Object.entries(reading).map(([name, control]) => [name, control.value]));
    if (picker.files[0] && stored.value.trim()) throw new Error("Give an item file or a bank's id, not both.");
    if (picker.files[0]) return upload("v1/banks", picker.files[0], options);
    if (!stored.value.trim()) throw new Error("Choose an item file, or calibrate first.");
    if (Object.values(options).some(Boolean)) throw new Error("The scaling, first code and model apply to an item file.");
    return get(`v1/banks/${encodeURIComponent(stored.value.trim())}`);
  }

  // What was assumed of an item file shows before anything is scored.
  async function look() {
    try {
      const read = picker.files[0] && await bank();
      fill(messages, read && [h("p.muted.small", `${counted(read.items.length, "item")} read.`), warnings(read.warnings)]);
    } catch (error) {
      fill(messages, failure(error));
    }
  }

  const items = h(
    ".fields",
    { onchange: look },
    field("Item file", picker, "A table, or a bank in JSON"),
    field("Scaling constant D", reading.scaling),
    field("Code of the lowest response", reading.first_code),
    field("Polytomous model", reading.model),
    field("Or a stored bank's id", stored),
    field("Method", select("method", METHODS)),
  );
  const scale = h(
    ".fields",
    field("Score at θ = 0", input("intercept", { type: "number", step: "any" }), "Such as 500"),
    field("Points per unit of θ", input("slope", { type: "number", step: "any" }), "Such as 100"),
    field("Levels", input("levels", { placeholder: "Basic 400; Proficient 520" }), "Each name with its lowest score"),
  );
  const children = [items, messages, h("details", h("summary", "Reporting scale"), scale)];
  return jobForm(dataset, "batch-scores", "Score", children, async (values) => {
    const [read, own] = [await bank(), scaleOf(values)];
    return { bank: (Object.keys(own).length ? await post("v1/banks", rescaled(read, own)) : read).id, method: values.method };
  });
}

function scaleOf({ intercept, slope, levels }) {
  const bands = levels.split(";").filter((part) => part.trim()).map((part) => {
    const [, name, from] = part.trim().match(/^(.*\S)\s+(-?\d+(?:\.\d+)?)$/) ?? [];
    if (!name) throw new Error(`Write each level as a name and its lowest score, not as “${part.trim()}”.`);
    return { name, from: Number(from) };
  });
  return { ...(intercept && { intercept: Number(intercept) }), ...(slope && { slope: Number(slope) }), ...(bands.length && { levels: bands }) };
}

// Levels alone are added to the bank's own scales. A new line replaces those, since their range and levels went with the old one.
function rescaled(bank, own) {
  if ("slope" in own || "intercept" in own) return { ...bank, scale: own, scales: null };
  const scales = bank.scales && Object.fromEntries(Object.entries(bank.scales).map(([name, scale]) => [name, { ...scale, ...own }]));
  return { ...bank, scale: { ...bank.scale, ...own }, scales };
}
