// Taking a design item by item: #/designs/new chooses one, and #/designs/ID is a test of it.
import { adaptiveDesign } from "../forms/designs.js";
import { get, post, send, upload } from "../lib/api.js";
import { ACCENT, MUTED, chart } from "../lib/charts.js";
import { action, field, form, input } from "../lib/controls.js";
import { card, facts, fill, h, heading, warnings } from "../lib/dom.js";
import { count, counted, fixed } from "../lib/format.js";
import { startJob } from "../lib/jobs.js";
import { entryOf, listStored, nameOf } from "../lib/stored.js";
import { column, table, textColumn } from "../lib/table.js";

const EXAMPLE_RULES = { stop: { se: 0.45, min_items: 5, max_items: 15 } };
// Half the width of a 95% interval, in standard errors.
const Z = 1.96;
const REASONS = {
  se: "The estimate is precise enough.",
  max_items: "The test has reached its length.",
  classified: "The category is decided.",
  complete: "The test is complete.",
  pool_exhausted: "No item is left that may be given.",
};

export async function designPage(id, show, signal) {
  show(id === "new" ? await choicePage(signal) : await testPage(id, signal));
}

async function choicePage(signal) {
  const designs = await listStored("designs", signal);
  const fromBank = await adaptiveDesign();
  const messages = h(".messages");
  const box = h("textarea", { name: "design", rows: 6, spellcheck: "false", required: true });
  const fields = [field("Design", box, "As JSON, with a stored bank's id or a whole bank.", true), field("Name", input("name"))];
  const entry = (design) => h("li", h("a", { href: `#/designs/${design.id}` }, nameOf(design)));
  const bankFields = [fromBank.element, h(".fields", field("Name of the design", input("name")))];
  const takeFromBank = async ({ name }) => open(JSON.stringify(await fromBank.read()), name);

  async function takeExample() {
    const items = await (await send("console/examples/maths-items.csv")).blob();
    const bank = await upload("v1/banks", items, { name: "Maths items", scaling: 1 });
    await open(JSON.stringify({ bank: bank.id, ...EXAMPLE_RULES }), "Maths example");
  }

  return h(
    ".stack",
    heading("Take an adaptive test", "Answer a design's items one by one, and watch the estimate narrow."),
    card("An example", "A simulated pool of maths items.", h(".actions", action("button.primary", "Take the example", messages, takeExample)), messages),
    designs.length > 0 && card("Stored designs", null, h("ul", designs.map(entry))),
    card("From a bank", null, form("Take the test", bankFields, takeFromBank)),
    card("A design of your own", null, form("Store and take", h(".fields", fields), ({ design, name }) => open(design, name))),
  );
}

async function open(json, name) {
  const design = await upload("v1/designs", json, { name });
  location.hash = `#/designs/${design.id}`;
}

async function testPage(id, signal) {
  const design = await get(`v1/designs/${id}`, { signal });
  const bank = typeof design.bank === "string" ? await get(`v1/banks/${design.bank}`, { signal }) : design.bank;
  const items = new Map(bank.items.map((item) => [item.id, item]));
  const dimensions = bank.dimensions ?? ["theta"];
  const messages = h(".messages");
  const body = h(".stack");
  // Each step is {responses, answer}, where `responses` are the [id, response] pairs that it was asked with.
  let steps = [];
  let seed = 0;

  async function takeStep(responses) {
    const answer = await post("v1/next-item", { design: id, seed, responses: Object.fromEntries(responses) });
    steps.push({ responses, answer });
    draw(responses);
  }

  function restart() {
    steps = [];
    [seed] = crypto.getRandomValues(new Uint32Array(1));
    return takeStep([]);
  }

  // The items of a passage or a module are all answered before the next step.
  function draw(responses) {
    const { answer } = steps.at(-1);
    const answered = new Set(responses.map(([name]) => name));
    const awaited = answer.items.filter((name) => !answered.has(name));

    function respond(response) {
      const longer = [...responses, [awaited[0], response]];
      return awaited.length > 1 ? draw(longer) : takeStep(longer);
    }

    const current = answer.done
      ? card("The test is over", REASONS[answer.reason])
      : itemCard(items.get(awaited[0]), responses.length + 1, answer, messages, respond);
    const hadFocus = body.childElementCount > 0;
    fill(body, warnings(answer.warnings), current, estimateCard(steps, dimensions, design), historyCard(steps));
    if (hadFocus) current.querySelector("input, button")?.focus({ preventScroll: true });
  }

  await restart();
  const actions = [
    action("button", "Start again", messages, restart),
    action("button", "Simulate 1,000 examinees", messages, () => startJob("simulation", { design: id })),
  ];
  const about = `${nameOf(await entryOf("designs", id))} · a pool of ${counted(items.size, "item")}`;
  return h(".stack", heading("Adaptive test", about, actions), messages, body);
}

function itemCard(item, number, answer, messages, respond) {
  const about = facts([
    ["Passage", item.set],
    ["Module", answer.module],
    ...Object.entries(item.attributes ?? {}).map(([name, value]) => [name, [value].flat().join(", ")]),
  ]);
  const choice = ([label, response]) => action("button", label, messages, () => respond(response));
  const choices = choicesOf(item);
  const skip = choice(["No answer", null]);
  const controls = choices
    ? h(".actions", choices.map(choice), skip)
    : form("Answer", [field("Response", input("response", { required: true })), h(".actions", skip)], ({ response }) => respond(response));
  return card(`Item ${number}: ${item.id}`, "Ogive holds no item's text, so choose how it was answered.", about, controls);
}

// Pairs of a label and a response, or null for an item that takes a count or a real number.
function choicesOf(item) {
  if (item.key != null) {
    const [key] = [item.key].flat();
    // Any other choice of the key's own kind is wrong.
    return [["Right", key], ["Wrong", Number.isNaN(Number(key)) ? "(wrong)" : -0.5]];
  }
  if (item.categories) return item.categories.map((code) => [String(code), code]);
  if (/^(rasch|\dpl)$/.test(item.model)) return [["Right", 1], ["Wrong", 0]];
  if (!/^(graded|sequential|g?pcm|nominal)$/.test(item.model)) return null;
  const steps = [item.intercepts ?? item.b].flat().length;
  return d3.range(steps + 1).map((category) => [String(category), category]);
}

function estimateCard(steps, dimensions, design) {
  const { score, classification } = steps.at(-1).answer;
  const summary = facts([
    ["Answered", count(score.answered)],
    ["Estimate", score.theta.map((value) => fixed(value)).join(", ")],
    ["Standard error", score.se.map((value) => fixed(value)).join(", ")],
    ["Scale score", score.scale_score?.join(", ")],
    ["Level", score.level?.join(", ")],
    ["Category", classification && `${classification.category}${classification.decided ? "" : " (undecided)"}`],
  ]);

  function draw(dimension, d) {
    const points = steps.map(({ responses, answer }) => ({ given: responses.length, theta: answer.score.theta[d], se: answer.score.se[d] }));
    const known = points.filter(({ theta, se }) => theta != null && se != null);
    const interval = { x: "given", y1: ({ theta, se }) => theta - Z * se, y2: ({ theta, se }) => theta + Z * se };
    const length = Math.max(design.stop.max_items ?? 10, points.at(-1).given);
    return chart(`Estimate of ${dimension}`, 240, () => ({
      x: { label: "Items given", domain: [0, length], ticks: Math.min(length, 10), inset: 8 },
      y: { label: dimensions.length > 1 ? dimension : "θ", grid: true, nice: true },
      marks: [
        Plot.ruleY(design.stop.classify?.cuts ?? [], { stroke: MUTED, strokeDasharray: "4 3" }),
        Plot.areaY(known, { ...interval, fill: ACCENT, fillOpacity: 0.12 }),
        Plot.ruleX(known, { ...interval, stroke: ACCENT, strokeOpacity: 0.4 }),
        Plot.line(known, { x: "given", y: "theta", stroke: ACCENT }),
        Plot.dot(known, { x: "given", y: "theta", fill: ACCENT }),
      ],
    }));
  }

  return card("The estimate", "With its 95% interval, after each step.", summary, dimensions.map(draw));
}

function historyCard(steps) {
  const rows = d3.pairs(steps, (before, { responses, answer }) => {
    const latest = responses.slice(before.responses.length);
    return {
      items: latest.map(([name]) => name).join(", "),
      responses: latest.map(([, response]) => response ?? "none").join(", "),
      theta: answer.score.theta,
      se: answer.score.se,
    };
  });
  const each = (values) => values.map((value) => fixed(value)).join(", ");
  const columns = [textColumn("Items", "items"), textColumn("Responses", "responses"), column("Estimate", "theta", each), column("Standard error", "se", each)];
  return rows.length > 0 && card("Steps", null, table("Steps", columns, rows));
}
