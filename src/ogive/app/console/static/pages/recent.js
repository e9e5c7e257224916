// The lists on the first page: recent results and files, and the stored banks and designs.
import { get, remove } from "../lib/api.js";
import { action } from "../lib/controls.js";
import { badge, card, fill, h, panels } from "../lib/dom.js";
import { counted, moment } from "../lib/format.js";
import { datasetOf } from "../lib/jobs.js";
import { describeModel } from "../lib/models.js";
import { listStored, nameOf, rename } from "../lib/stored.js";

const RECENT = 50;
const SHOWN_AT_FIRST = 6;
const TONES = { failed: "bad", cancelled: "plain" };

// A list of jobs does not hold their requests. Each is asked for when its row is first shown.
const knownRequests = new Map();

export async function showRecent(holder, analyses, signal) {
  const [{ datasets }, { jobs }, banks, designs] = await Promise.all([
    get(`v1/datasets?limit=${RECENT}`, { signal }),
    get(`v1/jobs?limit=${RECENT}`, { signal }),
    listStored("banks", signal),
    listStored("designs", signal),
  ]);
  const titles = new Map(analyses.map(({ name, title }) => [name, title]));
  const refresh = () => showRecent(holder, analyses, signal);

  function resultRow(job) {
    const details = h("span");
    describeJob(job, datasets, [...banks, ...designs]).then((text) => fill(details, text && `${text} · `));
    const status = job.status !== "succeeded" && badge(job.status, TONES[job.status]);
    return row("jobs", job, titles.get(job.kind) ?? job.kind, [status, details], refresh);
  }

  const fileRow = (dataset) => row("datasets", dataset, nameOf(dataset), `${counted(dataset.rows, "row")} · `, refresh);
  const storedRow = (kind) => (entry) => row(kind, entry, nameOf(entry), null, refresh);
  // The console's own jobs for a calibration's plots are deleted as soon as they end.
  const results = jobs.filter((job) => job.kind !== "item-curves" || job.ended_at);
  fill(
    holder,
    listCard("Recent results", results, resultRow),
    listCard("Recent files", datasets, fileRow),
    listCard("Banks", banks, storedRow("banks")),
    listCard("Designs", designs, storedRow("designs")),
  );
}

function listCard(title, entries, draw) {
  if (entries.length === 0) return null;
  const element = card(title, null, panels(entries, draw, SHOWN_AT_FIRST));
  element.setAttribute("aria-label", title);
  return element;
}

function row(kind, { id, created_at: time }, name, details, refresh) {
  const messages = h(".messages.wide");

  async function renameIt() {
    const newName = prompt(`A new name for “${name}”`, name)?.trim();
    if (!newName) return;
    await rename(kind, id, newName);
    await refresh();
  }

  async function deleteIt() {
    if (!confirm(`Delete “${name}” for good?`)) return;
    await remove(`v1/${kind}/${id}`);
    await refresh();
  }

  function button(label, work) {
    const element = action("button.quiet.small", label, messages, work);
    element.setAttribute("aria-label", `${label} ${name}`);
    return element;
  }

  const words = h("div", h("a", { href: `#/${kind}/${id}` }, name), h("p.muted.small", details, moment(time)));
  return h(".entry", words, h("div", kind !== "jobs" && button("Rename", renameIt), button("Delete", deleteIt)), messages);
}

// Its file, its model, and the stored bank or design that it used.
async function describeJob(job, datasets, stored) {
  const listed = datasets.find(({ id }) => id === job.dataset);
  const dataset = listed ?? (await datasetOf(job));
  const { model, usedId } = await requestFacts(job).catch(() => ({}));
  const used = stored.find(({ id }) => id === usedId);
  return [dataset && nameOf(dataset), model, used && `with ${nameOf(used)}`].filter(Boolean).join(" · ");
}

async function requestFacts({ id, kind }) {
  if (!knownRequests.has(id)) {
    const request = await get(`v1/jobs/${id}/request`);
    const used = [request.bank, request.design, request.design?.bank];
    knownRequests.set(id, { model: describeModel(kind, request), usedId: used.find((each) => typeof each === "string") });
  }
  return knownRequests.get(id);
}
