// The simulated examples on the first page.
import { EMPTY_IS_WRONG } from "../forms/parts.js";
import { send, upload } from "../lib/api.js";
import { action } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { startJob, uploadDataset } from "../lib/jobs.js";

const SCALE = {
  slope: 100,
  intercept: 500,
  decimals: 0,
  levels: [
    { name: "Below basic", from: 0 },
    { name: "Basic", from: 400 },
    { name: "Proficient", from: 520 },
    { name: "Advanced", from: 620 },
  ],
};

// `request` takes the uploaded dataset.
const EXAMPLES = [
  {
    title: "A marked answer sheet",
    about: "Fourteen science questions with their key. Go from here through a whole testing cycle.",
    label: "Analyse the sheet",
    file: "science-sheet.csv",
    analysis: "item-analysis",
    request: () => ({ special_codes: EMPTY_IS_WRONG }),
  },
  {
    title: "A mathematics test",
    about: "1,000 pupils on 24 binary and 2 graded items. One item is weak.",
    label: "Calibrate the test",
    file: "maths-responses.csv",
    analysis: "calibration",
    request: (dataset) => ({ items: itemsOf(dataset) }),
  },
  {
    title: "A survey on two scales",
    about: "600 people rate ten statements on calm and energy from 1 to 5.",
    label: "Calibrate the survey",
    file: "wellbeing.csv",
    analysis: "calibration",
    request: (dataset) => ({
      items: itemsOf(dataset),
      dimensions: { calm: itemsOf(dataset, "calm"), energy: itemsOf(dataset, "energy") },
    }),
  },
  {
    title: "Scores from known items",
    about: "The mathematics test on a reporting scale with four levels.",
    label: "Score the pupils",
    file: "maths-responses.csv",
    analysis: "batch-scores",
    request: async () => {
      const items = await exampleFile("maths-items.csv");
      const bank = await upload("v1/banks", items, { name: "Maths items, on a scale", scaling: 1, scale: JSON.stringify(SCALE) });
      return { bank: bank.id };
    },
  },
  {
    title: "Who passes?",
    about: "A logistic regression on prior attainment, with errors clustered by school.",
    label: "Fit the regression",
    file: "value-added.csv",
    analysis: "regression",
    request: () => ({ formula: "passed ~ prior + I(prior^2)", family: "binomial", cluster: "school" }),
  },
  {
    title: "Schools and teachers",
    about: "Value added for 480 pupils, some of whom have two teachers.",
    label: "Fit the mixed model",
    file: "value-added.csv",
    analysis: "mixed-model",
    request: () => ({ formula: "score ~ prior + (1 + prior | school) + (1 | mm(teacher1, teacher2))" }),
  },
  {
    title: "Items with their uncertainty",
    about: "The posterior of eight algebra items, from four chains.",
    label: "Sample the posterior",
    file: "maths-responses.csv",
    analysis: "bayesian-model",
    request: (dataset) => ({ items: itemsOf(dataset, "algebra"), model: "2pl" }),
  },
];

export function examples() {
  const cards = EXAMPLES.map((example, place) => exampleCard(example, place === 0));
  return h("section.stack", { style: "gap: 12px" }, h("h2", "Or try a simulated example"), h(".columns.examples", cards));
}

function exampleCard({ title, about, label, file, analysis, request }, isFirst) {
  const messages = h(".messages");

  async function start() {
    const dataset = await uploadDataset(await exampleFile(file));
    await startJob(analysis, { dataset: dataset.id, ...(await request(dataset)) });
  }

  const link = h("a.small", { href: `console/examples/${file}`, download: file, "aria-label": `Download ${file}` }, "Data");
  const buttons = h(".heading", action(isFirst ? "button.primary" : "button", label, messages, start), link);
  return h(".card", h("h3", title), h("p.muted.small", about), h(".stack.tight", buttons, messages));
}

function itemsOf(dataset, prefix = "") {
  return dataset.columns.filter(({ name, item_like }) => item_like && name.startsWith(prefix)).map(({ name }) => name);
}

async function exampleFile(name) {
  const answer = await send(`console/examples/${name}`);
  return new File([await answer.blob()], name);
}
