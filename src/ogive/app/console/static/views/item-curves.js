// The plots of /v1/item-curves: each item's curves, the test's information, and a Wright map.
import { ACCENT, INK, MUTED, chart, colour, legend, thinned } from "../lib/charts.js";
import { badge, card, h, panels } from "../lib/dom.js";
import { count, fixed, short } from "../lib/format.js";

// A bin with fewer persons than this gives a proportion that is mostly noise.
const FEWEST_IN_BIN = 5;
// The plot of the standard error reaches this many times its least value, as it rises without end in the tails.
const ERROR_AXIS_FACTOR = 3;
const LARGEST_LEAST_ERROR = 100;
const MOST_MAPPED_ITEMS = 150;
// In the Wright map the persons get this much of the items' width, and an item's name needs this many pixels.
const PERSONS_WIDTH_SHARE = 0.4;
const NAME_WIDTH = 16;

export function itemCurvesView({ result }) {
  return curveCards(result, [], result.dimensions.length > 1);
}

// `rows` are an item table's, for their flags.
export function curveCards(curves, rows, namesDimensions) {
  const dimensions = (curves?.dimensions ?? []).filter((dimension) => dimension.items.length);

  function dimensionCards(dimension) {
    const suffix = namesDimensions ? `: ${dimension.name}` : "";
    return h(".columns", informationCard(dimension, suffix), wrightCard(dimension, suffix));
  }

  return dimensions.length > 0 && [curvesCard(dimensions, rows), dimensions.map(dimensionCards)];
}

function curvesCard(dimensions, rows) {
  const flags = new Map(rows.map((row) => [row.id, row.flags]));
  const flagsOf = (item) => flags.get(item.id) ?? [];
  const items = dimensions.flatMap((dimension) => dimension.items.map((item) => ({ item, dimension })));
  const flaggedFirst = d3.sort(items, ({ item }) => flagsOf(item).length === 0);
  const about = "Lines are the model's probabilities along θ; dots are observed proportions. Flagged items come first.";

  function draw({ item, dimension }) {
    const title = h("h3", { title: item.id }, item.id, " ", flagsOf(item).map((flag) => badge(flag)));
    return h(".stack.tight", title, itemChart(item, dimension), item.categories.length > 2 && legend(item.categories));
  }

  return card("Item curves", about, panels(flaggedFirst, draw, 8));
}

function itemChart(item, { theta, edges }) {
  const isBinary = item.categories.length === 2;
  const bins = d3.range(item.answered.length).filter((bin) => item.answered[bin] >= FEWEST_IN_BIN);
  const middle = (bin) => (edges[bin] + edges[bin + 1]) / 2;
  const drawnCategories = isBinary ? [1] : d3.range(item.categories.length);
  const marks = drawnCategories.flatMap((k) => [
    Plot.line(theta, { x: theta, y: item.probabilities[k], stroke: isBinary ? ACCENT : colour(k), strokeWidth: 1.6 }),
    Plot.dot(bins, { x: middle, y: (bin) => item.observed[k][bin], r: 2.3, fill: isBinary ? INK : colour(k), fillOpacity: 0.7 }),
  ]);
  return chart(`Curves of item ${item.id}`, 150, () => ({
    marginLeft: 28,
    marginRight: 8,
    marginTop: 8,
    marginBottom: 22,
    x: { label: null, ticks: 5 },
    y: { label: null, domain: [0, 1], ticks: [0, 0.5, 1], grid: true },
    marks,
  }));
}

function informationCard({ theta, information }, suffix) {
  const errors = information.map((value) => 1 / Math.sqrt(value));
  const leastError = d3.min(errors);
  const axisTop = Math.max(1, ERROR_AXIS_FACTOR * Math.min(leastError, LARGEST_LEAST_ERROR));
  const line = { x: theta, strokeWidth: 2, clip: true };
  return card(
    `Test information and error${suffix}`,
    `The test is most precise at θ = ${fixed(theta[d3.maxIndex(information)], 1)}, with an error of ${fixed(leastError)}.`,
    chart("Test information", 190, () => ({
      marginBottom: 22,
      marginTop: 26,
      x: { label: null },
      y: { label: "Information", grid: true, zero: true, nice: true },
      marks: [
        Plot.areaY(theta, { x: theta, y: information, fill: ACCENT, fillOpacity: 0.12 }),
        Plot.line(theta, { ...line, y: information, stroke: ACCENT }),
      ],
    })),
    chart("Standard error", 180, () => ({
      marginTop: 26,
      x: { label: "θ" },
      y: { label: "Standard error", grid: true, domain: [0, axisTop] },
      marks: [Plot.line(theta, { ...line, y: errors, stroke: colour(3) })],
    })),
  );
}

// Items stand at 1, 2, … in the order of their locations, and the persons' bars grow leftwards from 0.
function wrightCard({ edges, persons, items }, suffix) {
  const located = items
    .map(({ id, locations }) => ({ id, locations: locations.filter((value) => value != null) }))
    .filter(({ locations }) => locations.length);
  const mapped = thinned(d3.sort(located, ({ locations }) => d3.mean(locations)), MOST_MAPPED_ITEMS);
  const dots = mapped.flatMap(({ id, locations }, i) => locations.map((y) => ({ id, y, x: i + 1 })));
  const longestBar = PERSONS_WIDTH_SHARE * (mapped.length + 1);
  const bars = persons.map((n, bin) => ({ x: (-longestBar * n) / d3.max(persons), low: edges[bin], high: edges[bin + 1] }));
  const about = [
    "Persons' estimates on the left; on the right, where each step of an item is reached half of the time.",
    items.length > mapped.length && ` ${count(mapped.length)} of ${count(items.length)} items are shown.`,
  ];

  function optionsAt(width) {
    const hasRoomForNames = width / mapped.length >= NAME_WIDTH;
    const ticks = hasRoomForNames ? d3.range(1, mapped.length + 1) : [];
    const nameAt = (place) => short(mapped[place - 1].id, 12);
    const span = { x: (_, i) => i + 1, y1: (item) => d3.min(item.locations), y2: (item) => d3.max(item.locations) };
    return {
      marginBottom: hasRoomForNames ? 76 : 16,
      marginTop: 26,
      marginRight: 8,
      x: { axis: null, domain: [-longestBar, mapped.length + 1] },
      y: { label: "θ", grid: true, domain: [edges[0], edges.at(-1)] },
      marks: [
        Plot.axisX(ticks, { tickRotate: -90, tickSize: 0, fontSize: 10.5, tickFormat: nameAt, label: null }),
        Plot.rect(bars, { x1: "x", x2: 0, y1: "low", y2: "high", fill: MUTED, fillOpacity: 0.45, insetTop: 1 }),
        Plot.ruleX([0], { stroke: MUTED }),
        Plot.ruleX(mapped, { ...span, stroke: ACCENT, strokeOpacity: 0.4 }),
        Plot.dot(dots, { x: "x", y: "y", fill: ACCENT, r: 3.2, title: (dot) => `${dot.id}: ${fixed(dot.y)}` }),
      ],
    };
  }

  return card(`Wright map${suffix}`, about, chart("Wright map", 366, optionsAt));
}
