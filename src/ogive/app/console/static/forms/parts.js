// What the forms of jobs are made of.
import { withoutEmpty } from "../lib/api.js";
import { field, form, select } from "../lib/controls.js";
import { fill, h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { startJob } from "../lib/jobs.js";

export const isNumeric = (column) => column.type !== "text";

// A form for an analysis that runs as a job. `requestOf` makes its fields from the form's values.
export function jobForm(dataset, analysis, label, children, requestOf) {
  const box = h("textarea", { name: "more", rows: 3, spellcheck: "false" });
  const more = field("More of the request, as JSON", box, "Any field in the API reference.");
  return form(label, [children, h("details", h("summary", "More options"), more)], async (values) => {
    const request = withoutEmpty(await requestOf(values));
    await startJob(analysis, { dataset: dataset.id, ...request, ...moreOptions(values.more) });
  });
}

function moreOptions(text) {
  try {
    const value = JSON.parse(text.trim() || "{}");
    if (value !== null && typeof value === "object" && !Array.isArray(value)) return value;
  } catch {
    // Refused below.
  }
  throw new Error('“More options” must hold a JSON object, such as {"seed": 1}.');
}

export function columnSelect(name, dataset, isWanted = () => true) {
  const names = dataset.columns.filter(isWanted).map((column) => column.name);
  return select(name, [["", "None"], ...names]);
}

export const columnField = (label, name, dataset, isWanted) => field(label, columnSelect(name, dataset, isWanted));

// Tick boxes for the item columns, which start at the service's guess. Returns {element, chosen()}.
export function itemPicker({ columns }) {
  const tally = h("span.muted", { "aria-live": "polite" });
  const boxes = columns.map(({ name, item_like }) => h("input", { type: "checkbox", value: name, checked: item_like }));
  const chosen = () => boxes.filter((box) => box.checked).map((box) => box.value);
  const updateTally = () => fill(tally, `(${count(chosen().length)} chosen)`);

  function chooseButton(label, isWanted) {
    function choose() {
      for (const [j, box] of boxes.entries()) box.checked = isWanted(columns[j]);
      updateTally();
    }
    return h("button.quiet", { type: "button", onclick: choose }, label);
  }

  updateTally();
  const element = h(
    "fieldset",
    { onchange: updateTally },
    h("legend", "Items ", tally, " ", chooseButton("All numeric", isNumeric), chooseButton("None", () => false)),
    h(".choices", boxes.map((box) => h("label.name", { title: box.value }, box, " ", box.value))),
  );
  return { element, chosen };
}
