// Links and equatings: the anchors old against new, the characteristic curves, and the equating function.
import { ACCENT, MUTED, chart, colour, legend } from "../lib/charts.js";
import { card, h } from "../lib/dom.js";
import { estimate } from "../lib/format.js";
import { plainView } from "./plain.js";

const HEIGHT = 300;
const DRIFTING = colour(1);
const MOST_LABELS = 20;
const CURVES = [["base", "Base"], ["moved", "New, after the link"], ["new", "New, before the link"]];

export function linkView(content) {
  const { anchors, curves } = content.result;
  const [constants, ...rest] = plainView(content, ["curves", "method"]);
  return [constants, anchors && [anchorCard(anchors), curveCard(curves)], rest];
}

export function equatingView(content) {
  const [constants, ...rest] = plainView(content, ["table", "method"]);
  return [constants, differenceCard(content.result.rows), rest];
}

function anchorCard(anchors) {
  const plots = h(".columns", anchorPlot(anchors, "b", "Locations"), anchorPlot(anchors, "a", "Slopes"));
  const about = "An anchor that is the same in both banks lies on the line.";
  return card("Anchors, old against new", about, legend(["Anchor", "Flagged as drifting"]), plots);
}

function anchorPlot(anchors, parameter, title) {
  const place = { x: `base_${parameter}`, y: `moved_${parameter}` };
  const ends = d3.extent(anchors.flatMap((anchor) => [anchor[place.x], anchor[place.y]]));
  const flagged = anchors.filter((anchor) => anchor.flagged);
  return chart(title, HEIGHT, () => ({
    marginTop: 28,
    x: { label: `${title} in the base`, grid: true, nice: true, inset: 10 },
    y: { label: "In the new bank, after the link", grid: true, nice: true, inset: 10 },
    marks: [
      Plot.line(ends.map((end) => [end, end]), { stroke: MUTED }),
      Plot.dot(anchors.filter((anchor) => !anchor.flagged), { ...place, fill: colour(0), r: 3.5, title: "id" }),
      Plot.dot(flagged, { ...place, fill: DRIFTING, symbol: "diamond", r: 5, title: "id" }),
      Plot.text(flagged.slice(0, MOST_LABELS), { ...place, text: "id", dy: -14 }),
    ],
  }));
}

function curveCard(curves) {
  // Dashes let the base show through where the link makes the two curves one.
  const line = ([field], k) => Plot.line(curves, {
    x: "theta",
    y: field,
    stroke: colour(k),
    strokeWidth: 2,
    strokeDasharray: field === "moved" ? "6 5" : null,
    curve: "monotone-x",
  });
  const plot = chart("Test characteristic curves", HEIGHT, () => ({
    marginTop: 28,
    x: { label: "θ" },
    y: { label: "Expected score", grid: true, zero: true, nice: true },
    marks: CURVES.map(line),
  }));
  const names = legend(CURVES.map(([, name]) => name));
  return card("Test characteristic curves", "The expected raw score on the kept anchors.", names, plot);
}

function differenceCard(rows) {
  const difference = (row) => row.equated - row.score;
  const bandEdge = (sign) => (row) => (row.se == null ? NaN : difference(row) + sign * 2 * row.se);
  const tooltip = (row) => `${row.score} is ${estimate(row.equated)} on the base form`;
  const hasErrors = rows.some((row) => row.se != null);
  const plot = chart("Equating function less the identity", HEIGHT, () => ({
    marginTop: 28,
    x: { label: "Raw score on the new form", tickFormat: (score) => (Number.isInteger(score) ? score : "") },
    y: { label: "Equated less raw", grid: true, nice: true },
    marks: [
      hasErrors ? Plot.areaY(rows, { x: "score", y1: bandEdge(-1), y2: bandEdge(1), fill: ACCENT, fillOpacity: 0.18 }) : null,
      Plot.ruleY([0], { stroke: MUTED }),
      Plot.line(rows, { x: "score", y: difference, stroke: ACCENT, strokeWidth: 2 }),
      Plot.dot(rows, { x: "score", y: difference, fill: ACCENT, r: 2.5, title: tooltip }),
    ],
  }));
  const about = `Above 0, the new form is the harder one.${hasErrors ? " The band is ± 2 standard errors." : ""}`;
  return card("Equating function less the identity", about, plot);
}
