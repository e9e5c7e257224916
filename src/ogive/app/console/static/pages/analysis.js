// Any analysis by its plain form, at #/analyses/NAME or, with its dataset, #/analyses/NAME/ID.
import { plainForm } from "../forms/plain.js";
import { get, post } from "../lib/api.js";
import { addressOf, analysisNamed } from "../lib/catalogue.js";
import { card, fill, h, heading, sentence } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { startJob } from "../lib/jobs.js";
import { resultPage } from "../views/result.js";
import { jsonButton, reportButton, rowsCard, sourceOf } from "./downloads.js";

const MOST_OFFERED_DATASETS = 50;

export async function analysisPage(address, show, signal) {
  const [name, datasetId] = address.split("/");
  const analysis = await analysisNamed(name);
  const top = heading(analysis.title, sentence(analysis.description));
  if (analysis.takes_dataset && !datasetId) {
    show(h(".stack", top, await datasetChoice(analysis, signal)));
    return;
  }
  const dataset = datasetId ? await get(`v1/datasets/${datasetId}`, { signal }) : null;
  const outcome = h("div");

  async function answerAtOnce(request) {
    const result = await post(addressOf(analysis), request);
    const content = { analysis, request, result, tables: {}, source: sourceOf(dataset) };
    const messages = h(".messages");
    const actions = [reportButton(content, messages), jsonButton("result.json", result, messages), messages];
    fill(outcome, resultPage(content, { actions, downloads: rowsCard(content), title: "Result" })).scrollIntoView({ block: "start" });
  }

  const form = await plainForm(analysis, dataset, analysis.is_job ? (request) => startJob(name, request) : answerAtOnce);
  const source = dataset && ["On ", h("a", { href: `#/datasets/${dataset.id}` }, dataset.name ?? "a dataset"), "."];
  show(h(".stack", top, card("Request", source, form), outcome));
}

// A link to each analysis's page.
export function analysisLinks(analyses, dataset = null) {
  const entry = ({ name, title, description }) => h(
    ".stack.tight",
    h("a", { href: dataset ? `#/analyses/${name}/${dataset.id}` : `#/analyses/${name}` }, title),
    h("span.muted.small", sentence(description)),
  );
  return h(".columns", { style: "--least: 240px" }, analyses.map(entry));
}

async function datasetChoice(analysis, signal) {
  const { datasets } = await get(`v1/datasets?limit=${MOST_OFFERED_DATASETS}`, { signal });
  const entry = ({ id, name, rows }) => h(
    "li",
    h("a", { href: `#/analyses/${analysis.name}/${id}` }, name ?? id),
    h("span.muted", ` ${counted(rows, "row")}`),
  );
  const upload = h("a", { href: "#/" }, "Upload a file");
  return card("Choose its data", null, datasets.length > 0 && h("ul", datasets.map(entry)), h("p", upload));
}
