// Factor analysis: a calibration's loadings as a shaded table, and the scree plot of a parallel analysis.
import { chart, colour, legend } from "../lib/charts.js";
import { card, h } from "../lib/dom.js";
import { count, counted, fixed } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";
import { plainView } from "./plain.js";

// A loading of ±1 gets this percentage of the full colour, which leaves its text readable.
const DARKEST_SHADE = 60;
const MOST_PLOTTED_EIGENVALUES = 30;

export function rotationView(content) {
  return [loadingsCard(content.result), plainView(content, ["bank", "standardised"])];
}

export function loadingsCard({ standardised, dimensions }) {
  if (dimensions.length < 2 || !standardised?.length) return null;
  const loadingColumn = (name) => ({
    title: name,
    value: ({ loadings }) => (Object.hasOwn(loadings, name) ? loadings[name] : null),
    show: (value, { se }) => shaded(value, se?.[name]),
  });
  const columns = [textColumn("Item", "id"), ...dimensions.map(loadingColumn), column("Communality", "communality")];
  const about = "Standardised, with standard errors in brackets. Blue is positive, orange negative, and darker larger.";
  return card("Loadings", about, table("Loadings", columns, standardised));
}

function shaded(loading, error) {
  const share = Math.round(DARKEST_SHADE * Math.min(Math.abs(loading), 1));
  const shade = `color-mix(in srgb, ${colour(loading < 0 ? 1 : 0)} ${share}%, transparent)`;
  const text = error == null ? fixed(loading) : `${fixed(loading)} (${fixed(error)})`;
  return h("span", { style: `display: block; padding: 0 8px; border-radius: 4px; background: ${shade}` }, text);
}

export function parallelAnalysisView({ result }) {
  const { factors, components } = result;
  const plotted = components.slice(0, MOST_PLOTTED_EIGENVALUES);
  const scree = chart("Scree plot", 320, () => ({
    marginTop: 26,
    x: { label: "Component", ticks: plotted.map(({ number }) => number), tickFormat: count },
    y: { label: "Eigenvalue", grid: true, zero: true, nice: true },
    marks: [
      Plot.line(plotted, { x: "number", y: "chance_quantile", stroke: colour(1), strokeDasharray: "5 3" }),
      Plot.line(plotted, { x: "number", y: "eigenvalue", stroke: colour(0) }),
      Plot.dot(plotted, { x: "number", y: "eigenvalue", fill: colour(0), r: 4 }),
    ],
  }));
  const columns = [
    column("Component", "number", count),
    column("Eigenvalue", "eigenvalue"),
    column("By chance", "chance_mean"),
    column("Its quantile", "chance_quantile"),
  ];
  const about = `The eigenvalues above those of shuffled responses suggest ${counted(factors, "factor")}.`;
  return h(
    ".columns",
    card("Scree plot", about, scree, legend(["Observed", "Shuffled, upper quantile"])),
    card("Eigenvalues", null, table("Eigenvalues", columns, components)),
  );
}
