// A dataset: how its file was read, and what to do with it.
import { dropped, get, remove, uploadDataset } from "./api.js";
import { field, form, input, select, tabs } from "./controls.js";
import { card, count, counted, h, heading, table, warnings } from "./dom.js";
import { bayesForm, calibrationForm, formulaForm } from "./fit-forms.js";
import { scoreForm } from "./score-form.js";

const MOST_PREVIEWED_COLUMNS = 200;
const FORMATS = { csv: "text", excel: "a workbook", parquet: "Parquet", spss: "an SPSS file", json: "JSON" };
const SEPARATORS = { ",": "commas", ";": "semicolons", "\t": "tabs", "|": "pipes", " ": "spaces" };

export async function datasetPage(id, show, signal) {
  const [dataset, preview] = await Promise.all([get(`v1/datasets/${id}`, { signal }), get(`v1/datasets/${id}/preview?rows=5`, { signal })]);
  const own = dropped.get(id);
  const forms = [
    ["Calibrate", calibrationForm(dataset)],
    ["Score", scoreForm(dataset)],
    ["Regression", formulaForm(dataset, "regression")],
    ["Mixed model", formulaForm(dataset, "mixed-model")],
    ["Bayesian", bayesForm(dataset)],
  ];
  show(h(
    ".stack",
    heading(dataset.name ?? "Dataset", `${counted(dataset.rows, "row")}, ${counted(dataset.columns.length, "column")}`),
    card(
      "How it was read",
      describe(dataset.read_as),
      warnings(dataset.warnings),
      previewTable(dataset.columns, preview.rows),
      own && h("details", h("summary", "Read it another way"), readingForm(own.file, own.options, id)),
    ),
    h("section.card", tabs("What to do", forms)),
  ));
}

function describe({ format, encoding, separator, decimal, sheet, header_row: header, layout }) {
  return [
    `As ${FORMATS[format]}${encoding ? ` in ${encoding}` : ""}`,
    sheet && `sheet “${sheet}”`,
    separator && `separated by ${SEPARATORS[separator] ?? separator}`,
    decimal === "," && "with decimal commas",
    header > 1 && `with the names in row ${header}`,
    layout === "long" && "turned from long to wide",
  ].filter(Boolean).join(", ") + ".";
}

function previewTable(columns, rows) {
  const shown = columns.slice(0, MOST_PREVIEWED_COLUMNS).map(({ name, type, missing }, j) => ({
    title: [name, h("br"), h("span.small", { style: "font-weight: 400" }, type)],
    hint: `${count(missing)} missing`,
    text: type === "text",
    value: (row) => row[j],
  }));
  const rest = columns.length - shown.length;
  return [table("The first rows", shown, rows, { keepEmpty: true }), rest > 0 && h("p.muted.small", `And ${counted(rest, "more column")}.`)];
}

// Uploads a file again with other options. `replaced` is the dataset that came of the earlier reading.
export function readingForm(file, options = {}, replaced = null) {
  const text = (label, name, hint) => field(label, input(name, { value: options[name] }), hint);
  const choice = (label, name, choices) => field(label, select(name, [["", "Detect"], ...choices], options[name]));
  const fields = h(
    ".fields",
    text("Also missing", "missing", "Such as -99, 999"),
    choice("Separator", "separator", ["comma", "semicolon", "tab", "space", "pipe"]),
    choice("Decimal mark", "decimal", ["point", "comma"]),
    text("Encoding", "encoding", "Such as cp1250"),
    text("Sheet", "sheet"),
    text("Row of the names", "header_row", "0 if there is none"),
    text("Columns of numbers", "numbers", "For codes such as 01 and 02"),
    text("Columns of text", "text", "For ids, which “Also missing” then spares"),
    text("Person column", "person", "For a long file, with a row per response"),
    text("Item column", "item", "For a long file"),
    text("Response column", "response", "For a long file"),
  );
  return form("Read again", fields, async (values) => {
    const dataset = await uploadDataset(file, values);
    if (replaced && !dropped.get(replaced).used) await remove(`v1/datasets/${replaced}`);
    location.replace(`#/datasets/${dataset.id}`);
  });
}
