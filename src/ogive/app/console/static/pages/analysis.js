// Any analysis's form, at #/analyses/NAME or, with its dataset, #/analyses/NAME/ID.
// The address's query holds the trail, and `form=plain` asks for every field in place of a form that is written by hand.
import { TAILORED_FORMS } from "../forms/index.js";
import { plainForm } from "../forms/plain.js";
import { get, post } from "../lib/api.js";
import { addressOf, analysisNamed } from "../lib/catalogue.js";
import { card, fill, h, heading, sentence } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { startJob } from "../lib/jobs.js";
import { ensureName, entryOf, nameOf } from "../lib/stored.js";
import { addressQuery, currentTrail, pageAddress, readTrail } from "../lib/trail.js";
import { resultPage } from "../views/result.js";
import { jsonButton, reportButton, rowsCard, sourceOf } from "./downloads.js";
import { nextSteps } from "./next-steps.js";

const MOST_OFFERED_DATASETS = 50;

export async function analysisPage(address, show, signal) {
  const [name, datasetId] = address.split("/");
  const analysis = await analysisNamed(name);
  const trail = currentTrail();
  const top = heading(analysis.title, sentence(analysis.description));
  if (analysis.takes_dataset && !datasetId) {
    show(h(".stack", top, await datasetChoice(analysis, trail, signal)));
    return;
  }
  const dataset = datasetId ? await get(`v1/datasets/${datasetId}`, { signal }) : null;
  const { job, given } = await readTrail(trail, signal);
  const outcome = h("div");

  async function answerAtOnce(request) {
    // An earlier answer must not stand beside the refusal of this request.
    fill(outcome);
    fill(outcome, await answerTo(analysis, request, dataset, trail)).scrollIntoView({ block: "start" });
    outcome.querySelector("h1").focus({ preventScroll: true });
  }

  const submit = analysis.is_job ? (request) => startJob(name, request, trail) : answerAtOnce;
  const hasPlausibleValues = dataset && job?.kind === "latent-regression" && name === "summary";
  const task = { analysis, dataset: hasPlausibleValues ? await withPlausibleValues(dataset, job, given) : dataset, given, submit };
  const tailored = addressQuery().get("form") !== "plain" && TAILORED_FORMS.get(name);
  const form = await (tailored ? tailored.form(task) : plainForm(task));
  const everyField = h("a", { href: pageAddress(`analyses/${address}`, { ...trail, form: "plain" }) }, "Show every field of the request");
  const source = dataset && ["On ", h("a", { href: `#/datasets/${dataset.id}` }, dataset.name ?? "a dataset"), "."];
  show(h(".stack", top, card("Request", source, form, tailored && h("p.small", everyField)), outcome));
}

// A summary takes a latent regression's id for a dataset, in which each dimension's name is a further column.
async function withPlausibleValues(dataset, job, given) {
  const bank = given.bank && (await get(`v1/banks/${encodeURIComponent(given.bank)}`));
  const dimensions = (bank?.dimensions ?? ["theta"]).map((name) => ({ name, type: "number" }));
  return { ...dataset, id: job.id, columns: [...dimensions, ...dataset.columns] };
}

async function answerTo(analysis, request, dataset, trail) {
  const result = await post(addressOf(analysis), request);
  const content = { analysis, request, result, tables: {}, source: sourceOf(dataset) };
  const messages = h(".messages");
  const actions = [reportButton(content, messages), jsonButton("result.json", result, messages)];
  // A rotation gives its bank whole, and does not store it.
  if (result.bank?.items) actions.push(jsonButton("bank.json", result.bank, messages));
  const linkedBank = analysis.name === "link" && result.bank;
  if (linkedBank) {
    const moved = typeof request.new === "string" ? nameOf(await entryOf("banks", request.new)) : "A bank";
    await ensureName("banks", linkedBank, `${moved}, linked`);
  }
  const next = linkedBank && (await nextSteps("link", { from: trail.from, bank: linkedBank }));
  return resultPage(content, { actions: [actions, messages], next, downloads: rowsCard(content), title: "Result" });
}

// A link to each analysis's page, under the headings of the API reference.
export function analysisLinks(analyses, dataset = null) {
  const entry = ({ name, title, description }) => h(
    ".stack.tight",
    h("a", { href: dataset ? `#/analyses/${name}/${dataset.id}` : `#/analyses/${name}` }, title),
    h("span.muted.small", sentence(description)),
  );
  const section = ([tag, members]) => h(".stack.close", h("h3", tag), h(".panels", members.map(entry)));
  return h(".stack", d3.groups(analyses, (analysis) => analysis.tag).map(section));
}

async function datasetChoice(analysis, trail, signal) {
  const { datasets } = await get(`v1/datasets?limit=${MOST_OFFERED_DATASETS}`, { signal });
  // Another file has other columns, so only the bank goes with it.
  const entry = ({ id, name, rows }) => h(
    "li",
    h("a", { href: pageAddress(`analyses/${analysis.name}/${id}`, { bank: trail.bank }) }, name ?? id),
    h("span.muted", ` ${counted(rows, "row")}`),
  );
  const upload = h("a", { href: "#/" }, "Upload a file");
  return card("Choose its data", null, datasets.length > 0 && h("ul", datasets.map(entry)), h("p", upload));
}
