// The form of a survey's summary.
import { withoutEmpty } from "../lib/api.js";
import { field, input } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { columnField, columnSelect, isNumeric, numbersOf, requestForm } from "./parts.js";

export function summaryForm(task) {
  const { dataset } = task;
  const variable = columnSelect("variable", dataset, isNumeric, "Choose…");
  variable.required = true;
  const fields = h(
    ".fields",
    field("Variable", variable),
    columnField("For each of", "by", dataset),
    columnField("Sampling weights", "weights", dataset, isNumeric),
    columnField("Strata", "strata", dataset),
    columnField("Sampled clusters", "psu", dataset),
    field("Percentiles", input("percentiles", { placeholder: "None" }), "Such as 10, 50, 90"),
  );

  function requestOf({ variable, by, weights, strata, psu, percentiles }) {
    const design = (strata || psu) && withoutEmpty({ method: "taylor", strata, psu });
    return { variable, by, weights, design, percentiles: percentiles && numbersOf(percentiles) };
  }

  return requestForm(task, "Summarise", fields, requestOf);
}
