// The first page: a place to drop a file, examples, and recent work.
import { get, remove, send, startJob, upload, uploadDataset } from "./api.js";
import { action } from "./controls.js";
import { readingForm } from "./dataset.js";
import { badge, card, count, failure, fill, h, heading, table } from "./dom.js";
import { titleOf } from "./result.js";

const RECENT = 50;
const itemsOf = (dataset, start = "") => dataset.columns.filter((c) => c.item_like && c.name.startsWith(start)).map((c) => c.name);
const SCALE = {
  slope: 100, intercept: 500, decimals: 0,
  levels: [{ name: "Below basic", from: 0 }, { name: "Basic", from: 400 }, { name: "Proficient", from: 520 }, { name: "Advanced", from: 620 }],
};

const EXAMPLES = [
  {
    title: "A mathematics test", about: "1,000 pupils on 24 binary and 2 graded items. One item is weak.",
    label: "Calibrate the test", file: "maths-responses.csv", kind: "calibration",
    request: (dataset) => ({ items: itemsOf(dataset) }),
  },
  {
    title: "A survey on two scales", about: "600 people rate ten statements on calm and energy from 1 to 5.",
    label: "Calibrate the survey", file: "wellbeing.csv", kind: "calibration",
    request: (dataset) => ({ items: itemsOf(dataset), dimensions: { calm: itemsOf(dataset, "calm"), energy: itemsOf(dataset, "energy") } }),
  },
  {
    title: "Scores from known items", about: "The mathematics test on a reporting scale with four levels.",
    label: "Score the pupils", file: "maths-responses.csv", kind: "batch-scores",
    request: async () => ({ bank: (await upload("v1/banks", await example("maths-items.csv"), { scaling: 1, scale: JSON.stringify(SCALE) })).id }),
  },
  {
    title: "Who passes?", about: "A logistic regression on prior attainment, with errors clustered by school.",
    label: "Fit the regression", file: "value-added.csv", kind: "regression",
    request: () => ({ formula: "passed ~ prior + I(prior^2)", family: "binomial", cluster: "school" }),
  },
  {
    title: "Schools and teachers", about: "Value added for 480 pupils, some of whom have two teachers.",
    label: "Fit the mixed model", file: "value-added.csv", kind: "mixed-model",
    request: () => ({ formula: "score ~ prior + (1 + prior | school) + (1 | mm(teacher1, teacher2))" }),
  },
  {
    title: "Items with their uncertainty", about: "The posterior of eight algebra items, from four chains.",
    label: "Sample the posterior", file: "maths-responses.csv", kind: "bayesian-model",
    request: (dataset) => ({ items: itemsOf(dataset, "algebra"), model: "2pl" }),
  },
];

async function example(name) {
  return new File([await (await send(`console/examples/${name}`)).blob()], name);
}

export async function homePage(_, show, signal) {
  const recent = h(".columns.recent");
  const about = "Calibrate items, score people and fit models. Your files go only to this service.";
  const examples = h("section.stack", { style: "gap: 12px" }, h("h2", "Or try a simulated example"), h(".columns.examples", EXAMPLES.map(exampleCard)));
  show(h(".stack", heading("Start with a file of responses", about), dropZone(), examples, recent));
  await showRecent(recent, signal).catch((error) => fill(recent, failure(error)));
}

function dropZone() {
  const messages = h(".messages", { role: "status" });
  async function take(file) {
    if (!file) return;
    fill(messages, h("p.muted", `Reading ${file.name}…`), h("progress", { "aria-label": "Reading the file" }));
    try {
      location.hash = `#/datasets/${(await uploadDataset(file)).id}`;
    } catch (error) {
      fill(messages, failure(error), h("details", h("summary", "Read it another way"), readingForm(file)));
    }
    picker.value = "";
  }
  const picker = h("input.unseen", { type: "file", onchange: () => take(picker.files[0]) });
  const zone = h(
    "label.card.drop",
    {
      ondragover: () => zone.classList.add("over"),
      ondragleave: () => zone.classList.remove("over"),
      ondrop: (event) => { zone.classList.remove("over"); take(event.dataTransfer.files[0]); },
    },
    picker,
    h("strong", "Drop a file here, or choose one"),
    h("span.muted", "A row per person and a column per item. CSV, Excel, SPSS, Parquet or JSON."),
  );
  return [zone, messages];
}

function exampleCard({ title, about, label, file, kind, request }, i) {
  const messages = h(".messages");
  const start = async () => {
    const dataset = await uploadDataset(await example(file));
    await startJob(kind, { dataset: dataset.id, ...await request(dataset) });
  };
  const link = h("a.small", { href: `console/examples/${file}`, download: file, "aria-label": `Download ${file}` }, "Data");
  const buttons = h(".heading", action(i ? "button" : "button.primary", label, messages, start), link);
  return h(".card", h("h3", title), h("p.muted.small", about), h(".stack.tight", buttons, messages));
}

async function showRecent(holder, signal) {
  const [{ datasets }, { jobs }] = await Promise.all(["datasets", "jobs"].map((name) => get(`v1/${name}?limit=${RECENT}`, { signal })));
  const messages = h(".messages.wide");
  const when = { title: "When", text: true, value: (row) => row.created_at, show: (time) => new Date(time).toLocaleString([], { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" }) };
  const link = (title, kind, name) => ({ title, text: true, value: name, show: (text, { id }) => h("a", { href: `#/${kind}/${id}` }, text) });
  const removal = (kind, name) => ({
    title: h("span.unseen", "Delete"),
    value: name,
    show: (text, { id }) => action("button.quiet", "Delete", messages, async () => {
      if (confirm(`Delete “${text}” for good?`)) await remove(`v1/${kind}/${id}`).then(() => showRecent(holder, signal));
    }),
  });
  const [fileName, jobName] = [(row) => row.name ?? row.id, (row) => titleOf(row.kind)];
  const tones = { succeeded: "good", failed: "bad", cancelled: "plain" };
  const status = { title: "Status", text: true, value: (row) => row.status, show: (text) => badge(text, tones[text]) };
  const rows = { title: "Rows", value: (row) => row.rows, show: count };
  const results = jobs.filter((job) => job.kind !== "item-curves");
  fill(
    holder,
    results.length > 0 && card("Recent results", null, table("Recent results", [link("Result", "jobs", jobName), status, when, removal("jobs", jobName)], results)),
    datasets.length > 0 && card("Recent files", null, table("Recent files", [link("File", "datasets", fileName), rows, when, removal("datasets", fileName)], datasets)),
    messages,
  );
}
