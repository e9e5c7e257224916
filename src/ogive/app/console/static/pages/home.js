// The first page: a place to drop a file, examples, every analysis, and recent work.
import { hasKeyRow } from "../forms/parts.js";
import { analyseSheet } from "../forms/quality.js";
import { catalogue } from "../lib/catalogue.js";
import { failure, fill, h, heading } from "../lib/dom.js";
import { uploadDataset } from "../lib/jobs.js";
import { analysisLinks } from "./analysis.js";
import { readingForm } from "./dataset.js";
import { examples } from "./examples.js";
import { showRecent } from "./recent.js";

export async function homePage(_, show, signal) {
  const analyses = await catalogue();
  const recent = h(".columns.recent");
  const about = "Calibrate items, score people and fit models. Your files go only to this service.";
  const everyAnalysis = h("details.card", h("summary", "Every analysis"), analysisLinks(analyses));
  const adaptive = h("p", h("a", { href: "#/designs/new" }, "Take an adaptive test"), " item by item, or simulate one.");
  const top = heading("Start with a file of responses", about);
  await showRecent(recent, analyses, signal).catch((error) => fill(recent, failure(error)));
  show(h(".stack", top, dropZone(), everyAnalysis, adaptive, recent, examples()));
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
