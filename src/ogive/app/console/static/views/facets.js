// The facets of a difficulty formula, such as raters' severities, on one scale with the persons.
import { ACCENT, INK, MUTED, chart } from "../lib/charts.js";
import { card, h } from "../lib/dom.js";
import { estimate, fixed, short } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";

const HEIGHT = 420;
const PLOTTED_SDS = 3;
const DENSITY_POINTS = 81;
// In columns of the map: the persons' widest point, and where a facet's dots stand in its column.
const PERSONS_WIDTH = 0.9;
const DOT_PLACE = 0.2;
// Names closer than this many pixels would overprint, so only the first is written. Every dot has a tooltip.
const NAME_HEIGHT = 13;

export function facetCards({ facets, groups }) {
  if (!facets?.length) return null;
  const columns = [
    textColumn("Facet", "name"),
    textColumn("Level", "level"),
    column("Estimate", "estimate", estimate),
    column("SE", "se", estimate),
  ];
  const known = facets.filter((level) => level.estimate != null);
  const about = "The fitted distribution of θ, and each facet about its own mean. Higher is harder, or more severe.";
  return h(
    ".columns",
    card("Wright map of the facets", about, facetMap(known, groups)),
    card("Facets", "Each level's effect on difficulty, less its facet's mean.", table("Facets", columns, facets)),
  );
}

// The persons' density grows leftwards from 0, and facet k has the column from k to k + 1.
function facetMap(levels, groups) {
  const names = [...new Set(levels.map((level) => level.name))];
  const sd = (group) => Math.sqrt(group.covariance[0][0]);
  const ends = groups.flatMap((group) => [-1, 1].map((side) => group.mean[0] + side * PLOTTED_SDS * sd(group)));
  const [low, high] = d3.extent([...ends, ...levels.map((level) => level.estimate)]);
  const theta = d3.range(DENSITY_POINTS).map((q) => low + ((high - low) * q) / (DENSITY_POINTS - 1));
  const height = (group, value) => Math.exp(-0.5 * ((value - group.mean[0]) / sd(group)) ** 2) / sd(group);
  const density = theta.map((value) => d3.sum(groups, (group) => group.observations * height(group, value)));
  const widths = density.map((value) => (-PERSONS_WIDTH * value) / d3.max(density));
  const place = { x: (level) => names.indexOf(level.name) + DOT_PLACE, y: "estimate" };
  const named = withRoom(levels, (NAME_HEIGHT * (high - low)) / HEIGHT);
  const titles = ["Persons", ...names];
  return chart("Wright map of the facets", HEIGHT, () => ({
    marginTop: 26,
    x: {
      label: null,
      domain: [-1, names.length],
      ticks: titles.map((_, k) => k - 0.5),
      tickSize: 0,
      tickFormat: (x) => short(titles[x + 0.5], 12),
    },
    y: { label: "Logits", grid: true, domain: [low, high] },
    marks: [
      Plot.areaX(theta, { y: theta, x1: widths, x2: 0, fill: MUTED, fillOpacity: 0.45 }),
      Plot.ruleX(d3.range(names.length), { stroke: MUTED }),
      Plot.dot(levels, { ...place, fill: ACCENT, r: 3.2, title: (level) => `${level.level}: ${fixed(level.estimate)}` }),
      Plot.text(named, { ...place, text: (level) => short(level.level, 12), textAnchor: "start", dx: 7, fill: INK }),
    ],
  }));
}

// From the top down in each facet, the levels that are at least `gap` below the last one kept.
function withRoom(levels, gap) {
  const lastKept = new Map();
  return d3.sort(levels, (level) => -level.estimate).filter((level) => {
    const hasRoom = level.estimate <= (lastKept.get(level.name) ?? Infinity) - gap;
    if (hasRoom) lastKept.set(level.name, level.estimate);
    return hasRoom;
  });
}
