// A job: its progress, then its result.
import { get, post, remove } from "../lib/api.js";
import { analysisNamed } from "../lib/catalogue.js";
import { action } from "../lib/controls.js";
import { card, failure, h, heading } from "../lib/dom.js";
import { claimStartedJob, datasetOf, firstRows, follow } from "../lib/jobs.js";
import { describeModel } from "../lib/models.js";
import { ensureName, entryOf, nameOf } from "../lib/stored.js";
import { currentTrail } from "../lib/trail.js";
import { resultPage } from "../views/result.js";
import { jsonButton, reportButton, saveTable, sourceOf, tableButton } from "./downloads.js";
import { hasRowPerPerson, nextSteps } from "./next-steps.js";

// A job that shows no progress for this long is probably compiling.
const SLOW_START_MS = 8000;

export async function jobPage(id, show, signal) {
  let job = await get(`v1/jobs/${id}`, { signal });
  const request = await get(`v1/jobs/${id}/request`, { signal });
  const analysis = await analysisNamed(job.kind);
  const dataset = await datasetOf(job, signal);
  const sourceLink = job.dataset && linkTo(dataset);

  if (!job.ended_at) {
    const { element, watch } = progressCard(job);
    show(h(".stack", heading(analysis.title, sourceLink), element));
    job = await follow(job, signal, watch);
  }
  if (job.status !== "succeeded") {
    const cause = job.error ? failure(new Error(job.error.detail)) : h("p.note", { role: "status" }, "The job was cancelled.");
    show(h(".stack", heading(analysis.title, sourceLink), cause));
    return;
  }

  const content = await contentOf(job, analysis, request, dataset, signal);
  // Naming is the last step of starting a job here. To look at a job changes nothing.
  if (claimStartedJob(job.id)) await nameWhatWasStored(job, request, dataset);
  const bankName = job.result.bank && nameOf(await entryOf("banks", job.result.bank));
  const next = await nextSteps(job.kind, trailAfter(job, request, dataset));
  const showResult = () => show(resultPage(content, { sourceLink, next, ...controls(job, content, bankName) }));
  const hasItemCurves = job.kind === "calibration" && job.result.bank && !job.result.classes && !request.joint_items;
  const hasCurves = hasItemCurves && dataset && hasRowPerPerson(request, job.result);
  // The view takes undefined for curves that are still being drawn, and null for none.
  content.curves = hasCurves ? undefined : null;
  showResult();
  if (hasCurves) {
    const asWarning = (error) => ({ warnings: [{ message: `No curves: ${error.message}` }] });
    content.curves = await curvesOf(content, signal).catch(asWarning);
    showResult();
  }
}

// The trail that led here, with what this job adds to it.
function trailAfter({ id, kind, result }, request, dataset) {
  const before = currentTrail();
  const idOf = (reference) => (typeof reference === "string" ? reference : null);
  // A test of the items, or scores from them, leaves the calibration that they came from in the trail.
  const keepsSource = ["model-fit", "dif-analysis", "batch-scores"].includes(kind) || !request.dataset;
  const earlier = keepsSource ? (idOf(request.calibration) ?? before.from) : null;
  const bank = result.bank ?? idOf(request.bank) ?? idOf(request.design?.bank) ?? (keepsSource ? before.bank : null);
  const isDeleted = request.dataset && !dataset;
  return { from: isDeleted ? null : (earlier ?? (dataset && id)), bank, design: idOf(result.design) };
}

// A job's bank or design is named after what it was made from.
async function nameWhatWasStored({ kind, result }, request, dataset) {
  if (kind === "simulation") {
    const [list, used] = typeof request.design === "string" ? ["designs", request.design] : ["banks", request.design.bank];
    const source = typeof used === "string" ? nameOf(await entryOf(list, used)) : "A design";
    await ensureName("designs", result.design, `${source}, simulated`);
  }
  const words = [dataset?.name, describeModel(kind, request), kind === "bayesian-model" && "Bayesian"];
  if (result.bank) await ensureName("banks", result.bank, words.filter(Boolean).join(", "));
}

function linkTo(dataset) {
  return dataset ? h("a", { href: `#/datasets/${dataset.id}` }, dataset.name ?? "The dataset") : "A deleted dataset";
}

async function contentOf(job, analysis, request, dataset, signal) {
  const tables = {};
  for (const name of analysis.shown_tables.filter((each) => job.tables.includes(each))) {
    tables[name] = await firstRows(job, name, signal);
  }
  const reference = job.result.bank ?? request.bank;
  // The bank may have been deleted since.
  const bank = typeof reference === "string" ? await get(`v1/banks/${reference}`, { signal }).catch(() => null) : reference;
  return { analysis, request, result: job.result, tables, bank, source: sourceOf(dataset) };
}

// Returns {element, watch(job)}.
function progressCard(job) {
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  const words = h("p", { role: "status" });
  const messages = h(".messages");
  const excuse = "After a new installation, each kind of job first waits for its kernels to compile.";
  const slowNote = h("p.muted.small", { hidden: true }, excuse);
  const cancel = action("button", "Cancel", messages, () => post(`v1/jobs/${job.id}/cancel`));
  const openedAt = Date.now();

  function watch({ status, progress: { fraction, message } }) {
    if (fraction > 0) bar.value = fraction;
    words.textContent = status === "queued" ? "Waiting for a worker…" : message || "Running…";
    slowNote.hidden = fraction > 0 || Date.now() - openedAt < SLOW_START_MS;
  }

  return { element: h(".card", words, bar, slowNote, messages, h(".actions", cancel)), watch };
}

async function curvesOf({ request, result }, signal) {
  const { dataset, special_codes } = request;
  const started = await post("v1/item-curves", { dataset, bank: result.bank, special_codes });
  try {
    const job = await follow(started, signal);
    if (!job.result) throw new Error(job.error?.detail ?? "Their job was cancelled.");
    return job.result;
  } finally {
    remove(`v1/jobs/${started.id}`).catch(() => {});
  }
}

// The buttons beside the title, and the card of downloads.
function controls(job, content, bankName) {
  const above = h(".messages");
  const below = h(".messages");
  const { bank } = job.result;
  const isScores = job.kind === "batch-scores";
  const actions = [
    isScores && action("button.primary", "Download the scores", above, () => saveTable(job, "scores", "csv")),
    reportButton(content, above),
    above,
  ];
  const files = [
    job.tables.map((name) => tableButton(job, name, "csv", below)),
    isScores && tableButton(job, "scores", "parquet", below),
    bank && content.bank && jsonButton("bank.json", content.bank, below),
    jsonButton("result.json", job.result, below),
  ];
  const about = bank && ["The bank is stored as ", h("a", { href: `#/banks/${bank}` }, bankName), ", with the id ", h("code", bank), "."];
  return { actions, downloads: card("Downloads", about, h(".actions", files), below) };
}
