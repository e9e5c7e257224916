// A simulation: its figures, its error and length along θ, and its items' exposure.
import { ACCENT, MUTED, chart, colour, legend } from "../lib/charts.js";
import { card, facts, h } from "../lib/dom.js";
import { count, fixed } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";

const ERRORS = [["RMSE", "rmse"], ["Mean standard error", "mean_se"], ["Bias", "bias"]];

const percent = (share) => (share == null ? "" : `${fixed(100 * share, 1)}%`);
const each = (values) => values.map((value) => fixed(value, 3)).join(", ");

export function simulationView({ request, result, tables }) {
  const groups = d3.sort(result.by_theta, ({ theta }) => theta[0]);
  const axis = result.dimensions.length > 1 ? `True ${result.dimensions[0]}` : "True θ";
  return [
    figuresCard(result),
    errorCard(groups, result.dimensions, axis),
    lengthCard(groups, axis),
    exposureCard(tables.exposure ?? [], request.max_exposure),
  ];
}

function figuresCard(result) {
  const summary = facts([
    ["Examinees", count(result.examinees)],
    ...ERRORS.map(([title, name]) => [title, each(result[name])]),
    ["Mean length", fixed(result.length.mean, 1)],
    ["Largest exposure", percent(result.max_exposure)],
    ["Unused items", count(result.unused)],
    ["Overlap", percent(result.overlap)],
    ["Tests off the blueprint", count(result.violations)],
    ["Classified rightly", percent(result.accuracy)],
  ]);
  return card("All examinees", ["The design that was run is stored as ", h("code", result.design), "."], summary);
}

function errorCard(groups, dimensions, axis) {
  function draw(dimension, d) {
    const line = ([, name], k) => Plot.line(groups, { x: ({ theta }) => theta[0], y: (group) => group[name][d], stroke: colour(k), marker: "dot" });
    return chart(`Error of ${dimension}`, 240, () => ({
      x: { label: axis, inset: 8 },
      y: { label: dimensions.length > 1 ? dimension : null, grid: true, nice: true },
      marks: [Plot.ruleY([0], { stroke: MUTED }), ERRORS.map(line)],
    }));
  }

  const about = "Where the RMSE lies above the mean standard error, the reported errors are too small for people of that θ.";
  return card("Error", about, dimensions.map(draw), legend(ERRORS.map(([title]) => title)));
}

function lengthCard(groups, axis) {
  const x = ({ theta }) => theta[0];
  const plot = chart("Length", 220, () => ({
    x: { label: axis, inset: 8 },
    y: { label: "Items", grid: true, zero: true, nice: true },
    marks: [
      Plot.ruleX(groups, { x, y1: ({ length }) => length.min, y2: ({ length }) => length.max, stroke: ACCENT, strokeOpacity: 0.4 }),
      Plot.line(groups, { x, y: ({ length }) => length.mean, stroke: ACCENT, marker: "dot" }),
    ],
  }));
  return card("Length", "The mean, with the shortest and the longest test.", plot);
}

function exposureCard(rows, ceiling) {
  const ranked = d3.sort(rows, ({ rate }) => -rate);
  const used = ranked.filter(({ rate }) => rate > 0);
  const bar = { x1: (_, i) => i, x2: (_, i) => i + 1, y: "rate", fill: ACCENT, title: "id" };
  const plot = chart("Exposure", 220, () => ({
    marginLeft: 44,
    x: { label: "Items, from the most used", domain: [0, ranked.length] },
    y: { label: "Share of examinees", grid: true, nice: true, tickFormat: "%" },
    marks: [Plot.rectY(used, bar), Plot.ruleY(ceiling ? [ceiling] : [], { stroke: MUTED, strokeDasharray: "4 3" })],
  }));
  const list = table("Exposure by item", [textColumn("Item", "id"), column("Exposure", "rate", percent)], ranked);
  const about = ceiling && "The dashed line is the ceiling that the design was tuned to.";
  return card("Exposure", about, plot, h("details", h("summary", "Each item"), list));
}
