// Regressions and mixed models: coefficients, variances and caterpillar plots.
import { ACCENT, MUTED, chart, intervals } from "./charts.js";
import { card, column, count, estimate, fixed, h, pValue, panels, table, textColumn } from "./dom.js";

const MOST_PLOTTED = 60;
const MOST_LEVELS = 400;

export function regressionView({ result, tables }) {
  return [
    coefficientCard(result.coefficients),
    result.variance_components && varianceCard(result),
    tables.random_effects && caterpillarCard(tables.random_effects, result.variance_components),
  ];
}

export function coefficientCard(coefficients) {
  if (!coefficients?.length) return null;
  const severalParts = new Set(coefficients.map((row) => row.part)).size > 1;
  const label = (row) => [row.component, severalParts && row.part, row.name].filter(Boolean).join(": ");
  const known = coefficients.filter((row) => row.estimate != null);
  // An intercept is on another footing, and would squeeze the others against the axis.
  const slopes = known.filter((row) => row.name !== "(Intercept)");
  const plotted = (slopes.length ? slopes : known).slice(0, MOST_PLOTTED).map((row) => ({
    name: label(row), estimate: row.estimate, low: row.estimate - 2 * row.se, high: row.estimate + 2 * row.se,
  }));
  const columns = [
    { title: "Term", text: true, value: label },
    column("Estimate", "estimate", estimate), column("SE", "se", estimate), column("df", "df", (df) => fixed(df, 1)),
    column(known.some((row) => row.df) ? "t" : "z", "statistic"), column("p", "p_value", pValue),
  ];
  const plot = plotted.length > 0 && intervals("Coefficients", plotted, "Estimate ± 2 SE");
  return card("Coefficients", null, h(".columns", table("Coefficients", columns, coefficients), plot));
}

function varianceCard({ variance_components: components, sigma }) {
  const rows = components.flatMap(({ group, terms, covariance, levels }) => terms.map((term, i) => {
    const sd = (j) => Math.sqrt(covariance[j][j]);
    const correlations = d3.range(i).map((j) => fixed(covariance[i][j] / (sd(i) * sd(j)))).join(", ") || null;
    return { group, term, levels, variance: covariance[i][i], sd: sd(i), correlations };
  }));
  if (sigma != null) rows.push({ group: "Residual", variance: sigma ** 2, sd: sigma });
  const columns = [
    textColumn("Group", "group"), textColumn("Term", "term"), column("Levels", "levels", count),
    column("Variance", "variance", estimate), column("SD", "sd", estimate), column("Correlations", "correlations", String),
  ];
  return card("Variance components", null, table("Variance components", columns, rows));
}

function caterpillarCard(effects, components) {
  const sets = d3.flatGroup(effects, (row) => row.group, (row) => row.name);
  const whole = effects.length >= d3.sum(components, (one) => one.levels * one.terms.length);
  const draw = ([group, name, rows]) => {
    const step = Math.ceil(rows.length / MOST_LEVELS);
    const sorted = d3.sort(rows, (row) => row.estimate).filter((_, i) => i % step === 0);
    const x = (_, i) => i + 1;
    return h(".stack.tight", h("h3", `${group}: ${name}`), chart(`Random effects of ${group}: ${name}`, 230, () => ({
      marginTop: 10,
      x: { label: `${count(rows.length)} levels, in order`, ticks: [], inset: 8 },
      y: { label: null, grid: true, nice: true },
      marks: [
        Plot.ruleY([0], { stroke: MUTED }),
        Plot.ruleX(sorted, { x, y1: (d) => d.estimate - 2 * d.sd, y2: (d) => d.estimate + 2 * d.sd, stroke: ACCENT, strokeOpacity: 0.45 }),
        Plot.dot(sorted, { x, y: "estimate", fill: ACCENT, r: sorted.length > 80 ? 1.5 : 3, title: (d) => `${d.level}: ${estimate(d.estimate)}` }),
      ],
    })));
  };
  const about = `Each level's effect ± 2 conditional SD${whole ? "" : `, from the table's first ${count(effects.length)} rows`}.`;
  return card("Random effects", about, h("div", { style: "--least: 320px" }, panels(sets, draw, 6)));
}
