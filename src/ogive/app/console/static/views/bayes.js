// A Bayesian fit: intervals, diagnostics and traces.
import { chart, colour, intervals, legend, thinned } from "../lib/charts.js";
import { badge, card, h, panels } from "../lib/dom.js";
import { count, estimate, fixed } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";

const MOST_PLOTTED = 60;
const MOST_TRACED = 500;
const DEFAULT_DRAWS = 1000;
// After Vehtari and others (2021).
const HIGHEST_RHAT = 1.01;
const FEWEST_EFFECTIVE_DRAWS = 400;

const SUMMARIES = { mean: "Mean", sd: "SD", q05: "5%", q50: "50%", q95: "95%", mcse: "MCSE", rhat: "R̂" };

export function bayesView({ result: { parameters, chains }, request, tables: { draws = [] } }) {
  const columns = [
    textColumn("Parameter", "name"),
    { title: "Flags", text: true, value: doubtOf, show: (text) => badge(text) },
    ...Object.entries(SUMMARIES).map(([field, title]) => column(title, field, (value) => fixed(value, 3))),
    column("Bulk ESS", "ess_bulk", count),
    column("Tail ESS", "ess_tail", count),
  ];
  const isCutShort = draws.length > 0 && draws.length < chains.length * (request.draws ?? DEFAULT_DRAWS);
  return [
    intervalCard(parameters),
    isCutShort && h("p.note", `The traces show the first ${count(draws.length)} draws.`),
    draws.length > 0 && traceCard(parameters, draws),
    card("Parameters", null, table("Parameters", columns, parameters)),
  ];
}

function doubtOf({ rhat, ess_bulk: bulk, ess_tail: tail }) {
  if (rhat > HIGHEST_RHAT) return "high R̂";
  return Math.min(bulk ?? Infinity, tail ?? Infinity) < FEWEST_EFFECTIVE_DRAWS ? "few effective draws" : null;
}

// A parameter is named like `slope[q1,F1]`: its kind, then which one it is.
function intervalCard(parameters) {
  const byKind = d3.groups(parameters, (row) => row.name.split("[")[0]);
  const plots = byKind.map(([kind, rows]) => {
    const shown = rows.slice(0, MOST_PLOTTED).map((row) => ({
      name: row.name.slice(kind.length + 1, -1) || kind,
      estimate: row.q50,
      low: row.q05,
      high: row.q95,
    }));
    const title = rows.length > shown.length ? `${kind} (the first ${shown.length} of ${count(rows.length)})` : kind;
    return h(".stack.tight", h("h3", title), intervals(`Intervals of ${kind}`, shown, null));
  });
  return card("Posterior intervals", "Medians, with 90% intervals.", h(".columns", { style: "--least: 300px" }, plots));
}

function traceCard(parameters, draws) {
  const chains = [...d3.group(draws, (row) => row.chain).values()];
  const traced = d3.sort(parameters.filter((row) => row.name in draws[0]), (row) => -row.rhat);

  function trace({ name, rhat }) {
    const lineOf = (rows, k) => {
      const places = thinned(d3.range(rows.length), MOST_TRACED);
      return Plot.line(places, { x: places, y: (i) => rows[i][name], stroke: colour(k), strokeWidth: 0.6, strokeOpacity: 0.75 });
    };
    const plot = chart(`Trace of ${name}`, 140, () => ({
      marginTop: 8,
      marginBottom: 22,
      marginRight: 16,
      x: { label: null, ticks: 4 },
      y: { label: null, ticks: 4 },
      marks: chains.map(lineOf),
    }));
    return h(".stack.tight", h("h3", { title: name }, name, " ", h("span.muted.small", `R̂ ${estimate(rhat)}`)), plot);
  }

  const names = legend(chains.map((_, k) => `Chain ${k + 1}`));
  const grid = h("div", { style: "--least: 300px" }, panels(traced, trace, 6));
  return card("Traces", "The parameters with the highest R̂ come first. Chains should overlap.", names, grid);
}
