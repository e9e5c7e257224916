// A calibration: items, curves, information and a Wright map.
import { ACCENT, MUTED, chart, colour, legend, short } from "./charts.js";
import { coefficientCard } from "./coefficients.js";
import { badge, card, column, count, fixed, h, panels, table, textColumn, warnings } from "./dom.js";
import { itemRows, itemTable } from "./item-table.js";

// A bin with fewer persons than this gives a proportion that is mostly noise.
const FEWEST_IN_BIN = 5;
const MOST_MAPPED_ITEMS = 150;

export function calibrationView({ result, tables, curves }) {
  if (result.classes) return [classesCard(result.classes), coefficientCard(result.coefficients)];
  const rows = itemRows(result.items, tables.item_fit ?? []);
  const dimensions = (curves?.dimensions ?? []).filter((dimension) => dimension.items.length);
  const of = (dimension) => (result.dimensions.length > 1 ? `: ${dimension.name}` : "");
  return [
    itemTable(rows, result.dimensions),
    curves === undefined && h("p.muted", { role: "status" }, "Drawing the curves…"),
    warnings(curves?.warnings),
    dimensions.length > 0 && curvesCard(dimensions, rows),
    dimensions.map((one) => h(".columns", informationCard(one, of(one)), wrightCard(one, of(one)))),
    groupsCard(result),
    coefficientCard(result.coefficients),
  ];
}

function curvesCard(dimensions, rows) {
  const flags = new Map(rows.map((row) => [row.id, row.flags]));
  const items = dimensions.flatMap((dimension) => dimension.items.map((item) => ({ item, dimension })));
  items.sort((a, b) => !flags.get(a.item.id).length - !flags.get(b.item.id).length);
  const about = "Lines are the model's probabilities along θ; dots are observed proportions. Flagged items come first.";
  const draw = ({ item, dimension }) => {
    const title = h("h3", { title: item.id }, item.id, " ", flags.get(item.id).map((flag) => badge(flag)));
    return h(".stack.tight", title, itemChart(item, dimension), item.categories.length > 2 && legend(item.categories));
  };
  return card("Item curves", about, panels(items, draw, 8));
}

function itemChart(item, { theta, edges }) {
  const binary = item.categories.length === 2;
  const bins = d3.range(item.answered.length).filter((b) => item.answered[b] >= FEWEST_IN_BIN);
  const marks = (binary ? [1] : d3.range(item.categories.length)).flatMap((k) => {
    const tone = binary ? ACCENT : colour(k);
    const at = { x: (b) => (edges[b] + edges[b + 1]) / 2, y: (b) => item.observed[k][b] };
    return [
      Plot.line(theta, { x: theta, y: item.probabilities[k], stroke: tone, strokeWidth: 1.6 }),
      Plot.dot(bins, { ...at, r: 2.3, fill: binary ? "var(--ink)" : tone, fillOpacity: 0.7 }),
    ];
  });
  return chart(`Curves of item ${item.id}`, 150, () => ({
    marginLeft: 28, marginRight: 8, marginTop: 8, marginBottom: 22,
    x: { label: null, ticks: 5 },
    y: { label: null, domain: [0, 1], ticks: [0, 0.5, 1], grid: true },
    marks,
  }));
}

function informationCard({ theta, information }, suffix) {
  const errors = information.map((value) => 1 / Math.sqrt(value));
  const top = Math.max(1, 3 * Math.min(d3.min(errors), 100));
  const line = { x: theta, strokeWidth: 2, clip: true };
  return card(
    `Test information and error${suffix}`,
    `The test is most precise at θ = ${fixed(theta[d3.maxIndex(information)], 1)}, with an error of ${fixed(d3.min(errors))}.`,
    chart("Test information", 190, () => ({
      marginBottom: 22, marginTop: 26,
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
      y: { label: "Standard error", grid: true, domain: [0, top] },
      marks: [Plot.line(theta, { ...line, y: errors, stroke: colour(3) })],
    })),
  );
}

function wrightCard({ edges, persons, items }, suffix) {
  const placed = items.map((item) => ({ id: item.id, at: item.locations.filter((value) => value != null) }));
  const sorted = d3.sort(placed.filter(({ at }) => at.length), ({ at }) => d3.mean(at));
  const step = Math.ceil(sorted.length / MOST_MAPPED_ITEMS);
  const mapped = sorted.filter((_, i) => i % step === 0);
  const dots = mapped.flatMap(({ id, at }, i) => at.map((y) => ({ id, y, x: i + 1 })));
  // The persons' bars grow leftwards from 0, in units of the items' places.
  const reach = (mapped.length + 1) * 0.4;
  const bars = persons.map((n, b) => ({ x: (-reach * n) / d3.max(persons), low: edges[b], high: edges[b + 1] }));
  const about = [
    "Persons' estimates on the left; on the right, where each step of an item is reached half of the time.",
    placed.length > mapped.length && ` ${count(mapped.length)} of ${count(placed.length)} items are shown.`,
  ];
  const draw = (width) => {
    const named = (width * 0.6) / mapped.length >= 9.5;
    const ticks = named ? d3.range(1, mapped.length + 1) : [];
    return {
      marginBottom: named ? 76 : 16, marginTop: 26, marginRight: 8,
      x: { axis: null, domain: [-reach, mapped.length + 1] },
      y: { label: "θ", grid: true, domain: [edges[0], edges.at(-1)] },
      marks: [
        Plot.axisX(ticks, { tickRotate: -90, tickSize: 0, fontSize: 10.5, tickFormat: (i) => short(mapped[i - 1].id, 12), label: null }),
        Plot.rect(bars, { x1: "x", x2: 0, y1: "low", y2: "high", fill: MUTED, fillOpacity: 0.45, insetTop: 1 }),
        Plot.ruleX([0], { stroke: MUTED }),
        Plot.ruleX(mapped, { x: (_, i) => i + 1, y1: (d) => d3.min(d.at), y2: (d) => d3.max(d.at), stroke: ACCENT, strokeOpacity: 0.4 }),
        Plot.dot(dots, { x: "x", y: "y", fill: ACCENT, r: 3.2, title: (d) => `${d.id}: ${fixed(d.y)}` }),
      ],
    };
  };
  return card(`Wright map${suffix}`, about, chart("Wright map", 366, draw));
}

function groupsCard({ groups, dimensions }) {
  const [{ mean, covariance }] = groups;
  if (groups.length === 1 && mean.length === 1 && mean[0] === 0 && covariance[0][0] === 1) return null;
  const rows = groups.flatMap((group) => dimensions.map((name, d) => {
    const sd = (e) => Math.sqrt(group.covariance[e][e]);
    const correlations = group.covariance[d].map((value, e) => (e < d ? value / (sd(d) * sd(e)) : null));
    return { group: group.name, name, persons: group.observations, mean: group.mean[d], sd: sd(d), ...correlations };
  }));
  const columns = [
    textColumn("Group", "group"), textColumn("Dimension", "name"), column("Persons", "persons", count),
    column("Mean", "mean"), column("SD", "sd"), ...dimensions.map((name, e) => column(`Correlation with ${name}`, e)),
  ];
  return card("Distribution of θ", null, table("Distribution of θ", columns, rows));
}

function classesCard(classes) {
  const rows = Object.keys(classes[0].probabilities).map((id) => ({ id }));
  const columns = classes.map((one) => ({
    title: `${one.name} (${fixed(100 * one.share, 1)}%)`,
    value: ({ id }) => one.probabilities[id].at(-1),
    show: (_, { id }) => one.probabilities[id].map((p) => fixed(p)).join(" · "),
  }));
  const about = "Each class's share, and its probability of each category of each item.";
  return card("Latent classes", about, table("Latent classes", [textColumn("Item", "id"), ...columns], rows));
}
