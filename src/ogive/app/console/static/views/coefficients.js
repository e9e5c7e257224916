// Regressions and mixed models: coefficients, tests, means, predictions, variances and caterpillar plots.
import { ACCENT, MUTED, chart, intervals, thinned } from "../lib/charts.js";
import { card, h, panels } from "../lib/dom.js";
import { count, estimate, fixed, pValue } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";
import { dfColumn, limitColumns, marginalMeansCards, percent } from "./means.js";

const MOST_PLOTTED = 60;
const MOST_LEVELS = 400;
const MOST_LARGE_DOTS = 80;

export function regressionView({ request, result, tables }) {
  return [
    coefficientCard(result.coefficients, result),
    testCard(result, request),
    (result.means ?? []).map((means) => marginalMeansCards(means, result.confidence)),
    result.predictions?.length > 0 && predictionCard(result, request),
    result.variance_components && varianceCard(result),
    tables.random_effects && caterpillarCard(tables.random_effects, result.variance_components),
  ];
}

export function coefficientCard(coefficients, { confidence, intervals: method } = {}) {
  if (!coefficients?.length) return null;
  const hasSeveralParts = new Set(coefficients.map((row) => row.part)).size > 1;
  const label = (row) => [row.component, hasSeveralParts && row.part, row.name].filter(Boolean).join(": ");
  const known = coefficients.filter((row) => row.estimate != null);
  // An intercept is on another footing, and would squeeze the others against the axis.
  const slopes = known.filter((row) => row.name !== "(Intercept)");
  // A stored result may have no limits.
  const hasLimits = known.some((row) => row.lower != null || row.upper != null);
  const plotted = (slopes.length ? slopes : known).slice(0, MOST_PLOTTED).map((row) => ({
    name: label(row),
    estimate: row.estimate,
    low: hasLimits ? row.lower : row.estimate - 2 * row.se,
    high: hasLimits ? row.upper : row.estimate + 2 * row.se,
  }));
  const columns = [
    { title: "Term", text: true, value: label },
    column("Estimate", "estimate", estimate),
    column("SE", "se", estimate),
    ...limitColumns,
    dfColumn("df", "df"),
    column(known.some((row) => row.df) ? "t" : "z", "statistic"),
    column("p", "p_value", pValue),
  ];
  const limits = `${percent(confidence ?? 0.95)} ${method === "profile" ? "profile " : ""}limits`;
  const plot = plotted.length > 0 && intervals("Coefficients", plotted, hasLimits ? `Estimate with ${limits}` : "Estimate ± 2 SE");
  // The table needs this width to show its last column; on a narrower page the plot goes below it.
  const layout = { style: "--least: 620px" };
  return card("Coefficients", null, h(".columns", layout, table("Coefficients", columns, coefficients), plot));
}

function testCard({ anova, comparison }, { compare }) {
  const rows = [...(anova ?? []), ...(comparison ? [{ name: `Against ${compare}`, ...comparison }] : [])];
  const columns = [
    textColumn("Test", "name"),
    { title: "F", value: (row) => (row.denominator_df == null ? null : row.statistic), show: (value) => fixed(value) },
    { title: "χ²", value: (row) => (row.denominator_df == null ? row.statistic : null), show: (value) => fixed(value) },
    dfColumn("df", "df"),
    dfColumn("Denominator df", "denominator_df"),
    column("p", "p_value", pValue),
  ];
  return rows.length > 0 && card("Tests", anova ? "The tests of terms are of type III." : null, table("Tests", columns, rows));
}

function predictionCard({ predictions, confidence }, { predict }) {
  const described = (values) => Object.entries(values).map((entry) => entry.join(" = ")).join(", ");
  const rows = predictions.map((row, i) => ({ ...row, name: predict?.[i] ? described(predict[i]) : String(i + 1) }));
  const hasLink = rows.some((row) => row.response !== row.estimate);
  const columns = [
    textColumn("New row", "name"),
    column("Estimate", "estimate", estimate),
    column("SE", "se", estimate),
    ...limitColumns,
    ...(hasLink ? [column("Response", "response", estimate)] : []),
    column("With its levels' effects", "conditional", estimate),
    column("One new response", "prediction_interval", range),
  ];
  return card("Predictions", `With ${percent(confidence)} limits.`, table("Predictions", columns, rows));
}

const range = (limits) => limits.map((limit) => estimate(limit) || "unknown").join(" to ");

function varianceCard({ variance_components: components, sigma, sigma_interval: limits, icc }) {
  const rows = components.flatMap(varianceRows);
  if (sigma != null) rows.push({ group: "Residual", variance: sigma ** 2, sd: sigma, limits });
  const columns = [
    textColumn("Group", "group"),
    textColumn("Term", "term"),
    column("Levels", "levels", count),
    column("Variance", "variance", estimate),
    column("SD", "sd", estimate),
    column("Limits of the SD", "limits", range),
    column("Correlations", "correlations", String),
  ];
  const note = icc == null ? null : `The intraclass correlation is ${fixed(icc, 3)}.`;
  return card("Variance components", note, table("Variance components", columns, rows));
}

// A row for each term, with its correlations with the terms before it.
function varianceRows({ group, terms, covariance, levels, sd_intervals: limits }) {
  const sd = (i) => Math.sqrt(covariance[i][i]);
  return terms.map((term, i) => {
    const correlations = d3.range(i).map((j) => fixed(covariance[i][j] / (sd(i) * sd(j))));
    const spread = { variance: covariance[i][i], sd: sd(i), limits: limits?.[i] };
    return { group, term, levels, ...spread, correlations: correlations.join(", ") || null };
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
