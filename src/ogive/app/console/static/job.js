// A job: its progress, then its result.
import { firstRows, follow, get, key, post, remove, send, startJob } from "./api.js";
import { action, saveAs } from "./controls.js";
import { card, failure, h, heading } from "./dom.js";
import { plottedTable, resultPage, titleOf } from "./result.js";

const SLOW_MILLISECONDS = 8000;

export async function jobPage(id, show, signal) {
  let [job, request] = await Promise.all([get(`v1/jobs/${id}`, { signal }), get(`v1/jobs/${id}/request`, { signal })]);
  const dataset = await get(`v1/datasets/${request.dataset}`, { signal }).catch(() => null);
  const sourceLink = dataset ? h("a", { href: `#/datasets/${dataset.id}` }, dataset.name ?? "The dataset") : "A deleted dataset";
  if (!job.ended_at) {
    const { page, watch } = progressPage(job, sourceLink);
    show(page);
    job = await follow(job, signal, watch);
  }
  if (job.status !== "succeeded") {
    const cause = job.error ? failure(new Error(job.error.detail)) : h("p.note", { role: "status" }, "The job was cancelled.");
    show(h(".stack", heading(titleOf(job.kind), sourceLink), cause));
    return;
  }

  const name = plottedTable(job.kind);
  const reference = job.result.bank ?? request.bank;
  const content = {
    kind: job.kind,
    request,
    result: job.result,
    tables: job.tables.includes(name) ? { [name]: await firstRows(job, name, signal) } : {},
    bank: typeof reference === "string" ? await get(`v1/banks/${reference}`, { signal }) : reference,
    source: { name: dataset?.name, address: new URL(".", location).href, keyed: Boolean(key()) },
  };
  const drawable = job.kind === "calibration" && dataset && job.result.bank && !job.result.classes && !request.joint_items;
  const page = () => resultPage(content, { sourceLink, ...controls(job, content, dataset) });
  content.curves = drawable ? undefined : null;
  show(page());
  if (drawable) {
    content.curves = await curvesOf(content, signal).catch((error) => ({ warnings: [{ message: `No curves: ${error.message}` }] }));
    show(page());
  }
}

function progressPage(job, sourceLink) {
  const [bar, words, messages] = [h("progress", { max: 1, "aria-label": "Progress" }), h("p", { role: "status" }), h(".messages")];
  const slow = h("p.muted.small", { hidden: true }, "After a new installation, each kind of job first waits for its kernels to compile.");
  const cancel = action("button", "Cancel", messages, () => post(`v1/jobs/${job.id}/cancel`));
  const opened = Date.now();
  const watch = ({ status, progress: { fraction, message } }) => {
    if (fraction > 0) bar.value = fraction;
    words.textContent = status === "queued" ? "Waiting for a worker…" : message || "Running…";
    slow.hidden = fraction > 0 || Date.now() - opened < SLOW_MILLISECONDS;
  };
  const page = h(".stack", heading(titleOf(job.kind), sourceLink), h(".card", words, bar, slow, messages, h(".actions", cancel)));
  return { page, watch };
}

async function curvesOf({ request, result }, signal) {
  const started = await post("v1/item-curves", { dataset: request.dataset, bank: result.bank, special_codes: request.special_codes });
  try {
    const job = await follow(started, signal);
    if (!job.result) throw new Error(job.error?.detail ?? "Their job was cancelled.");
    return job.result;
  } finally {
    remove(`v1/jobs/${started.id}`).catch(() => {});
  }
}

function controls(job, content, dataset) {
  const [above, below] = [h(".messages"), h(".messages")];
  const json = (value) => new Blob([JSON.stringify(value, null, 2)], { type: "application/json" });
  const download = (name, form) => async () => saveAs(`${name}.${form}`, await (await send(`v1/jobs/${job.id}/tables/${name}?format=${form}`)).blob());
  const score = () => startJob("batch-scores", { dataset: dataset.id, bank: job.result.bank, special_codes: content.request.special_codes });
  const actions = [
    job.result.bank && dataset && action("button.primary", "Score these responses", above, score),
    job.kind === "batch-scores" && action("button.primary", "Download the scores", above, download("scores", "csv")),
    action("button", "Save as report", above, () => saveReport(content)),
    above,
  ];
  const files = [
    job.tables.map((name) => action("button", `${name}.csv`, below, download(name, "csv"))),
    job.kind === "batch-scores" && action("button", "scores.parquet", below, download("scores", "parquet")),
    job.result.bank && action("button", "bank.json", below, () => saveAs("bank.json", json(content.bank))),
    action("button", "result.json", below, () => saveAs("result.json", json(job.result))),
  ];
  const about = job.result.bank && ["The bank is stored as ", h("code", job.result.bank), "."];
  return { actions, downloads: card("Downloads", about, h(".actions", files), below) };
}

async function saveReport(content) {
  const empty = await (await send("console/report")).text();
  const data = JSON.stringify({ ...content, curves: content.curves ?? null }).replaceAll("<", "\\u003c");
  const page = empty.replace(/(<script id="content" type="application\/json">)null/, (_, start) => start + data);
  saveAs(`${content.kind}.html`, new Blob([page], { type: "text/html" }));
}
