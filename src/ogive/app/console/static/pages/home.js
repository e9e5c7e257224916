// The first page: a place to drop a file, examples, every analysis, and recent work.
import { analyseSheet, hasKeyRow } from "../forms/quality.js";
import { get, remove } from "../lib/api.js";
import { catalogue } from "../lib/catalogue.js";
import { action } from "../lib/controls.js";
import { badge, card, failure, fill, h, heading } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { uploadDataset } from "../lib/jobs.js";
import { column, table } from "../lib/table.js";
import { analysisLinks } from "./analysis.js";
import { readingForm } from "./dataset.js";
import { examples } from "./examples.js";

const RECENT = 50;
const TONES = { succeeded: "good", failed: "bad", cancelled: "plain" };
const TIME_FORMAT = { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };

const WHEN = {
  title: "When",
  text: true,
  value: (row) => row.created_at,
  show: (time) => new Date(time).toLocaleString([], TIME_FORMAT),
};
const STATUS = { title: "Status", text: true, value: (row) => row.status, show: (text) => badge(text, TONES[text]) };

export async function homePage(_, show, signal) {
  const analyses = await catalogue();
  const recent = h(".columns.recent");
  const about = "Calibrate items, score people and fit models. Your files go only to this service.";
  const everyAnalysis = h("details.card", h("summary", "Every analysis"), analysisLinks(analyses));
  const adaptive = h("p", h("a", { href: "#/designs/new" }, "Take an adaptive test"), " item by item, or simulate one.");
  const top = heading("Start with a file of responses", about);
  show(h(".stack", top, dropZone(), examples(), adaptive, everyAnalysis, recent));
  await showRecent(recent, analyses, signal).catch((error) => fill(recent, failure(error)));
}

function dropZone() {
  const messages = h(".messages", { role: "status" });
  const picker = h("input.unseen", { type: "file", onchange: () => take(picker.files[0]) });
  const zone = h(
    "label.card.drop",
    { ondragover: () => zone.classList.add("over"), ondragleave: () => zone.classList.remove("over"), ondrop: drop },
    picker,
    h("strong", "Drop a file here, or choose one"),
    h("span.muted", "A row per person and a column per item. CSV, Excel, SPSS, Stata, SAS, Parquet or JSON."),
  );

  function drop(event) {
    zone.classList.remove("over");
    take(event.dataTransfer.files[0]);
  }

  async function take(file) {
    if (!file) return;
    fill(messages, h("p.muted", `Reading ${file.name}…`), h("progress", { "aria-label": "Reading the file" }));
    try {
      const dataset = await uploadDataset(file);
      const showDataset = () => (location.hash = `#/datasets/${dataset.id}`);
      // A sheet with a key row needs no further input. If it is refused, its page shows how it was read.
      if (hasKeyRow(dataset)) await analyseSheet(dataset).catch(showDataset);
      else showDataset();
    } catch (error) {
      fill(messages, failure(error), h("details", h("summary", "Read it another way"), readingForm(file)));
    }
    picker.value = "";
  }

  return [zone, messages];
}

async function showRecent(holder, analyses, signal) {
  const [{ datasets }, { jobs }] = await Promise.all([
    get(`v1/datasets?limit=${RECENT}`, { signal }),
    get(`v1/jobs?limit=${RECENT}`, { signal }),
  ]);
  const messages = h(".messages.wide");

  // A list of jobs or datasets, each with a link by its name and a button that deletes it.
  function listCard(title, resource, heading, nameOf, middleColumn, rows) {
    async function removeRow(name, id) {
      if (!confirm(`Delete “${name}” for good?`)) return;
      await remove(`v1/${resource}/${id}`);
      await showRecent(holder, analyses, signal);
    }
    const link = (name, { id }) => h("a", { href: `#/${resource}/${id}` }, name);
    const button = (name, { id }) => action("button.quiet", "Delete", messages, () => removeRow(name, id));
    const columns = [
      { title: heading, text: true, value: nameOf, show: link },
      middleColumn,
      WHEN,
      { title: h("span.unseen", "Delete"), value: nameOf, show: button },
    ];
    return rows.length > 0 && card(title, null, table(title, columns, rows));
  }

  const titles = new Map(analyses.map(({ name, title }) => [name, title]));
  // The console's own jobs for a calibration's plots come and go by themselves.
  const results = jobs.filter((job) => job.kind !== "item-curves");
  fill(
    holder,
    listCard("Recent results", "jobs", "Result", (job) => titles.get(job.kind) ?? job.kind, STATUS, results),
    listCard("Recent files", "datasets", "File", (row) => row.name ?? row.id, column("Rows", "rows", count), datasets),
    messages,
  );
}
