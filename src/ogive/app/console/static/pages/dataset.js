// A dataset: how its file was read, and what to do with it.
import { TAILORED_FORMS } from "../forms/index.js";
import { get, remove } from "../lib/api.js";
import { catalogue } from "../lib/catalogue.js";
import { field, form, input, select, tabs } from "../lib/controls.js";
import { card, h, heading, warnings } from "../lib/dom.js";
import { count, counted } from "../lib/format.js";
import { dropped, startJob, uploadDataset } from "../lib/jobs.js";
import { table } from "../lib/table.js";
import { analysisLinks } from "./analysis.js";

const MOST_PREVIEWED_COLUMNS = 200;
const FORMATS = {
  csv: "text",
  excel: "a workbook",
  parquet: "Parquet",
  feather: "Feather",
  spss: "an SPSS file",
  stata: "a Stata file",
  sas: "a SAS file",
  json: "JSON",
};
const SEPARATORS = { ",": "commas", ";": "semicolons", "\t": "tabs", "|": "pipes", " ": "spaces" };

export async function datasetPage(id, show, signal) {
  const [dataset, preview, analyses] = await Promise.all([
    get(`v1/datasets/${id}`, { signal }),
    get(`v1/datasets/${id}/preview?rows=5`, { signal }),
    catalogue(),
  ]);
  const upload = dropped.get(id);
  const reading = card(
    "How it was read",
    describe(dataset.read_as),
    warnings(dataset.warnings),
    previewTable(dataset.columns, preview.rows),
    upload && h("details", h("summary", "Read it another way"), readingForm(upload.file, upload.options, id)),
  );
  const tabbed = [...TAILORED_FORMS].filter(([, { tab }]) => tab);
  const panels = await Promise.all(tabbed.map(async ([name, { tab, form: formOf }]) => {
    return [tab, await formOf({ dataset, given: {}, submit: (request) => startJob(name, request) })];
  }));
  const others = analyses.filter(({ name, takes_dataset }) => takes_dataset && !TAILORED_FORMS.get(name)?.tab);
  panels.push(["More", analysisLinks(others, dataset)]);
  const size = `${counted(dataset.rows, "row")}, ${counted(dataset.columns.length, "column")}`;
  show(h(".stack", heading(dataset.name ?? "Dataset", size), reading, h("section.card", tabs("What to do", panels))));
}

function describe({ format, encoding, separator, decimal, sheet, header_row: headerRow, layout }) {
  const clauses = [
    `As ${FORMATS[format] ?? format}${encoding ? ` in ${encoding}` : ""}`,
    sheet && `sheet “${sheet}”`,
    separator && `separated by ${SEPARATORS[separator] ?? separator}`,
    decimal === "," && "with decimal commas",
    headerRow > 1 && `with the names in row ${headerRow}`,
    layout === "long" && "turned from long to wide",
  ];
  return `${clauses.filter(Boolean).join(", ")}.`;
}

function previewTable(columns, rows) {
  const shown = columns.slice(0, MOST_PREVIEWED_COLUMNS).map(({ name, type, missing }, j) => ({
    title: [name, h("br"), h("span.small", { style: "font-weight: 400" }, type)],
    hint: `${count(missing)} missing`,
    text: type === "text",
    value: (row) => row[j],
  }));
  const hidden = columns.length - shown.length;
  return [
    table("The first rows", shown, rows, { keepEmpty: true }),
    hidden > 0 && h("p.muted.small", `And ${counted(hidden, "more column")}.`),
  ];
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
    text("Answer strings", "answers", "A column's name, or positions such as 12-23"),
    text("Person column", "person", "For a long file, with a row per response"),
    text("Item column", "item", "For a long file"),
    text("Response column", "response", "For a long file"),
  );
  return form("Read again", fields, async (values) => {
    const dataset = await uploadDataset(file, values);
    if (replaced && !dropped.get(replaced).isUsed) await remove(`v1/datasets/${replaced}`);
    location.replace(`#/datasets/${dataset.id}`);
  });
}
