// A Bayesian fit: intervals, diagnostics and traces.
import { chart, colour, intervals, legend } from "./charts.js";
import { badge, card, column, count, estimate, fixed, h, panels, table, textColumn } from "./dom.js";

const MOST_PLOTTED = 60;
const MOST_TRACED = 500;
const DEFAULT_DRAWS = 1000;

// After Vehtari and others (2021).
const doubt = (row) => (row.rhat > 1.01 ? "high R̂" : Math.min(row.ess_bulk ?? Infinity, row.ess_tail ?? Infinity) < 400 ? "few effective draws" : null);

export function bayesView({ result: { parameters, chains }, request, tables }) {
  const columns = [
    textColumn("Parameter", "name"),
    { title: "Flags", text: true, value: doubt, show: (text) => badge(text) },
    ...[["Mean", "mean"], ["SD", "sd"], ["5%", "q05"], ["50%", "q50"], ["95%", "q95"], ["MCSE", "mcse"], ["R̂", "rhat"]]
      .map(([title, field]) => column(title, field, (value) => fixed(value, 3))),
    column("Bulk ESS", "ess_bulk", count),
    column("Tail ESS", "ess_tail", count),
  ];
  return [
    intervalCard(parameters),
    tables.draws?.length < chains.length * (request.draws ?? DEFAULT_DRAWS) && h("p.note", `The traces show the first ${count(tables.draws.length)} draws.`),
    tables.draws?.length > 0 && traceCard(parameters, tables.draws),
    card("Parameters", null, table("Parameters", columns, parameters)),
  ];
}

function intervalCard(parameters) {
  const plots = d3.groups(parameters, (row) => row.name.split("[")[0]).map(([kind, rows]) => {
    const shown = rows.slice(0, MOST_PLOTTED).map((row) => ({
      name: row.name.slice(kind.length + 1, -1) || kind, estimate: row.q50, low: row.q05, high: row.q95,
    }));
    const title = rows.length > shown.length ? `${kind} (the first ${shown.length} of ${count(rows.length)})` : kind;
    return h(".stack.tight", h("h3", title), intervals(`Intervals of ${kind}`, shown, null));
  });
  return card("Posterior intervals", "Medians, with 90% intervals.", h(".columns", { style: "--least: 300px" }, plots));
}

function traceCard(parameters, draws) {
  const chains = d3.groups(draws, (row) => row.chain);
  const traced = d3.sort(parameters.filter((row) => row.name in draws[0]), (row) => -row.rhat);
  const draw = ({ name, rhat }) => h(
    ".stack.tight",
    h("h3", { title: name }, name, " ", h("span.muted.small", `R̂ ${estimate(rhat)}`)),
    chart(`Trace of ${name}`, 140, () => ({
      marginTop: 8, marginBottom: 22, marginRight: 16,
      x: { label: null, ticks: 4 },
      y: { label: null, ticks: 4 },
      marks: chains.map(([, rows], k) => {
        const places = d3.range(0, rows.length, Math.ceil(rows.length / MOST_TRACED));
        return Plot.line(places, { x: places, y: (i) => rows[i][name], stroke: colour(k), strokeWidth: 0.6, strokeOpacity: 0.75 });
      }),
    })),
  );
  const names = legend(chains.map((_, k) => `Chain ${k + 1}`));
  const grid = h("div", { style: "--least: 300px" }, panels(traced, draw, 6));
  return card("Traces", "The parameters with the highest R̂ come first. Chains should overlap.", names, grid);
}
