// Scores: their distribution, their levels and the first rows.
import { ACCENT, INK, MUTED, chart } from "../lib/charts.js";
import { card, facts, h } from "../lib/dom.js";
import { count, fixed, short } from "../lib/format.js";
import { table } from "../lib/table.js";

const MOST_DOTS = 2000;
const HISTOGRAM_BINS = 28;
// The columns that are plotted, less a dimension's suffix.
const SCALE_SCORES = { score: "scale_score", error: "scale_se", label: "Scale score", decimals: 1 };
const THETAS = { score: "theta", error: "se", label: "θ", decimals: 2 };

export function scoresView({ result: { dimensions, persons }, tables: { scores }, bank }) {
  return [
    scores.length < persons && h("p.note", `This page shows the first ${count(scores.length)} of ${count(persons)} persons.`),
    dimensions.map((name) => dimensionCards(scores, dimensions.length > 1 ? name : null, levelsOf(bank, name))),
    card("Scores", null, scoreTable(scores)),
  ];
}

function levelsOf(bank, dimension) {
  const ownScale = Object.hasOwn(bank?.scales ?? {}, dimension) ? bank.scales[dimension] : null;
  return (ownScale ?? bank?.scale)?.levels ?? [];
}

// `dimension` is null if it is the only one.
function dimensionCards(scores, dimension, levels) {
  const columnSuffix = dimension === null ? "" : `_${dimension}`;
  const titleSuffix = dimension === null ? "" : `: ${dimension}`;
  const axis = `scale_score${columnSuffix}` in scores[0] ? SCALE_SCORES : THETAS;
  const persons = scores
    .filter((row) => row.status !== "no_responses")
    .map((row) => ({
      score: row[axis.score + columnSuffix],
      error: row[axis.error + columnSuffix],
      level: row[`level${columnSuffix}`],
    }))
    .filter(({ score }) => score != null);
  if (!persons.length) return h("p.note", `Nobody has a score${titleSuffix}.`);
  const distribution = distributionCard(persons, scores.length - persons.length, levels, axis, titleSuffix);
  return [
    h(".columns", distribution, precisionCard(persons, axis, titleSuffix)),
    levels.length > 0 && levelCard(persons, levels, titleSuffix),
  ];
}

function distributionCard(persons, unscored, levels, { label, decimals }, titleSuffix) {
  const values = persons.map(({ score }) => score);
  const [lowest, highest] = d3.extent(values);
  const cuts = levels.filter((level) => level.from > lowest && level.from < highest);
  const cutName = { text: (level) => short(level.name, 12), frameAnchor: "top", textAnchor: "start", dx: 3, dy: -12 };
  return card(
    `Distribution${titleSuffix}`,
    null,
    facts([
      ["Mean", fixed(d3.mean(values), decimals)],
      ["SD", fixed(d3.deviation(values), decimals)],
      ["Median", fixed(d3.median(values), decimals)],
      ["Without a score", unscored > 0 && count(unscored)],
    ]),
    chart(`Distribution of ${label}`, 260, () => ({
      marginTop: 30,
      x: { label },
      y: { label: "Persons", grid: true },
      marks: [
        Plot.rectY(values, Plot.binX({ y: "count" }, { thresholds: HISTOGRAM_BINS, fill: ACCENT, fillOpacity: 0.8 })),
        Plot.ruleX(cuts, { x: "from", stroke: INK, strokeDasharray: "4 3" }),
        Plot.text(cuts, { x: "from", ...cutName, fill: INK }),
        Plot.ruleY([0], { stroke: MUTED }),
      ],
    })),
  );
}

function precisionCard(persons, { label, decimals }, titleSuffix) {
  return card(
    `Precision${titleSuffix}`,
    null,
    facts([["Mean standard error", fixed(d3.mean(persons, ({ error }) => error), decimals)]]),
    chart("Standard errors by score", 260, () => ({
      marginTop: 30,
      x: { label },
      y: { label: "Standard error", grid: true, zero: true, nice: true },
      marks: [Plot.dot(persons.slice(0, MOST_DOTS), { x: "score", y: "error", r: 2, fill: ACCENT, fillOpacity: 0.3 })],
    })),
  );
}

// From the highest level down.
function levelCard(persons, levels, titleSuffix) {
  const counts = d3.rollup(persons, (members) => members.length, ({ level }) => level);
  const bands = levels.toReversed().map(({ name, from }) => ({ name, from, persons: counts.get(name) ?? 0 }));
  if (counts.has(null)) bands.push({ name: "Below all levels", persons: counts.get(null) });
  const bar = (n) => h("progress", { value: n, max: persons.length, style: "min-width: min(260px, 22vw)", "aria-hidden": "true" });
  const columns = [
    { title: "Level", text: true, value: (band) => band.name },
    { title: "From", value: (band) => band.from },
    { title: "Persons", value: (band) => band.persons, show: count },
    { title: "Share", value: (band) => band.persons, show: (n) => `${fixed((100 * n) / persons.length, 1)}%` },
    { title: h("span.unseen", "Bar"), text: true, value: (band) => band.persons, show: bar },
  ];
  return card(`Levels${titleSuffix}`, null, table("Levels", columns, bands));
}

// Columns keep their own names, and numbers that were passed through are shown as they came.
function scoreTable(scores) {
  const columns = Object.keys(scores[0]).map((name) => {
    const numbers = scores.map((row) => row[name]).filter((value) => typeof value === "number");
    const needsRounding = numbers.some((value) => Number(value.toFixed(3)) !== value);
    return {
      title: name,
      text: numbers.length === 0,
      value: (row) => row[name],
      show: (value) => (needsRounding ? fixed(value, 3) : String(value)),
    };
  });
  return table("Scores", columns, scores);
}
