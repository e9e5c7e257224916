// Regressions and mixed models: coefficients, variances and caterpillar plots.
import { ACCENT, MUTED, chart, intervals, thinned } from "../lib/charts.js";
import { card, h, panels } from "../lib/dom.js";
import { count, estimate, fixed, pValue } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";

const MOST_PLOTTED = 60;
const MOST_LEVELS = 400;
const MOST_LARGE_DOTS = 80;

export function regressionView({ result, tables }) {
  return [
    coefficientCard(result.coefficients),
    result.variance_components && varianceCard(result),
    tables.random_effects && caterpillarCard(tables.random_effects, result.variance_components),
  ];
}

export function coefficientCard(coefficients) {
  if (!coefficients?.length) return null;
  const hasSeveralParts = new Set(coefficients.map((row) => row.part)).size > 1;
  const label = (row) => [row.component, hasSeveralParts && row.part, row.name].filter(Boolean).join(": ");
  const known = coefficients.filter((row) => row.estimate != null);
  // An intercept is on another footing, and would squeeze the others against the axis.
  const slopes = known.filter((row) => row.name !== "(Intercept)");
  const plotted = (slopes.length ? slopes : known).slice(0, MOST_PLOTTED).map((row) => ({
    name: label(row),
    estimate: row.estimate,
    low: row.estimate - 2 * row.se,
    high: row.estimate + 2 * row.se,
  }));
  const columns = [
    { title: "Term", text: true, value: label },
    column("Estimate", "estimate", estimate),
    column("SE", "se", estimate),
    column("df", "df", (df) => fixed(df, 1)),
    column(known.some((row) => row.df) ? "t" : "z", "statistic"),
    column("p", "p_value", pValue),
  ];
  const plot = plotted.length > 0 && intervals("Coefficients", plotted, "Estimate ± 2 SE");
  return card("Coefficients", null, h(".columns", table("Coefficients", columns, coefficients), plot));
}

function varianceCard({ variance_components: components, sigma }) {
  const rows = components.flatMap(varianceRows);
  if (sigma != null) rows.push({ group: "Residual", variance: sigma ** 2, sd: sigma });
  const columns = [
    textColumn("Group", "group"),
    textColumn("Term", "term"),
    column("Levels", "levels", count),
    column("Variance", "variance", estimate),
    column("SD", "sd", estimate),
    column("Correlations", "correlations", String),
  ];
  return card("Variance components", null, table("Variance components", columns, rows));
}

// A row for each term, with its correlations with the terms before it.
function varianceRows({ group, terms, covariance, levels }) {
  const sd = (i) => Math.sqrt(covariance[i][i]);
  return terms.map((term, i) => {
    const correlations = d3.range(i).map((j) => fixed(covariance[i][j] / (sd(i) * sd(j))));
    return { group, term, levels, variance: covariance[i][i], sd: sd(i), correlations: correlations.join(", ") || null };
  });
}

function caterpillarCard(effects, components) {
  const sets = d3.flatGroup(effects, (row) => row.group, (row) => row.name);
  const hasAll = effects.length >= d3.sum(components, ({ levels, terms }) => levels * terms.length);
  const source = hasAll ? "" : `, from the table's first ${count(effects.length)} rows`;
  const grid = h("div", { style: "--least: 320px" }, panels(sets, caterpillar, 6));
  return card("Random effects", `Each level's effect ± 2 conditional SD${source}.`, grid);
}

function caterpillar([group, name, rows]) {
  const sorted = thinned(d3.sort(rows, (row) => row.estimate), MOST_LEVELS);
  const rank = (_, i) => i + 1;
  const interval = { y1: (row) => row.estimate - 2 * row.sd, y2: (row) => row.estimate + 2 * row.sd };
  const radius = sorted.length > MOST_LARGE_DOTS ? 1.5 : 3;
  const tooltip = (row) => `${row.level}: ${estimate(row.estimate)}`;
  const plot = chart(`Random effects of ${group}: ${name}`, 230, () => ({
    marginTop: 10,
    x: { label: `${count(rows.length)} levels, in order`, ticks: [], inset: 8 },
    y: { label: null, grid: true, nice: true },
    marks: [
      Plot.ruleY([0], { stroke: MUTED }),
      Plot.ruleX(sorted, { x: rank, ...interval, stroke: ACCENT, strokeOpacity: 0.45 }),
      Plot.dot(sorted, { x: rank, y: "estimate", fill: ACCENT, r: radius, title: tooltip }),
    ],
  }));
  return h(".stack.tight", h("h3", `${group}: ${name}`), plot);
}
