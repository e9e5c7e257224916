// An item analysis: its flags, its items, each option's share by ability, and the distribution of the total.
import { ACCENT, chart, colour, legend } from "../lib/charts.js";
import { card, facts, h, panels } from "../lib/dom.js";
import { count, fixed, short } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";
import { badges, flagColumn, flagsCard } from "./flags.js";

// There are only so many colours.
const MOST_DRAWN_OPTIONS = 7;

const percent = (share) => `${fixed(100 * share, 0)}%`;

export function itemAnalysisView({ request, result, tables }) {
  const flags = d3.group(result.flags, ({ id }) => id);
  return [
    testCard(result, request),
    flagsCard(result.flags),
    itemsCard(result.items, flags),
    optionsCard(result.items, flags, tables.option_curves ?? []),
    distributionCard(tables.score_distribution ?? []),
  ];
}

function testCard({ alpha, total }, request) {
  const emptyCells = request.special_codes?.[""] === "lowest" ? "count as wrong" : "are left out";
  const about = `Alpha says how consistently the items rank people. Empty cells ${emptyCells}.`;
  const summary = facts([
    ["Alpha", fixed(alpha)],
    ["Mean total", fixed(total.mean, 1)],
    ["SD", fixed(total.sd, 1)],
    ["Error of a total", fixed(total.sem, 1)],
    ["With every score", count(total.persons)],
  ]);
  return card("The test", about, summary);
}

function itemsCard(items, flags) {
  const unlessZero = (title, field) => ({ title, value: (item) => item[field] || null, show: percent });
  const columns = [
    textColumn("Item", "id"),
    textColumn("Key", "key"),
    flagColumn(({ id }) => flags.get(id)),
    column("Responses", "responses", count),
    column("Marks earned", "p_value", percent, "The share of the item's marks that were earned: high for an easy item"),
    column("Discrimination", "point_biserial", fixed, "The item's correlation with the other items"),
    column("Alpha without it", "alpha_if_deleted"),
    unlessZero("Omitted", "omitted"),
    unlessZero("Not reached", "not_reached"),
  ];
  return card("Items", null, table("Items", columns, items));
}

function optionsCard(items, flags, points) {
  const curves = d3.group(points, ({ id }) => id, ({ option }) => option);
  const flaggedFirst = d3.sort(items.filter(({ id }) => curves.has(id)), ({ id }) => !flags.has(id));
  const about =
    "Each option's share, from those who did worst on the other items to those who did best. " +
    "The key is the thick line: it should rise, and the others fall. Flagged items come first.";

  function draw(item) {
    const commonest = d3.sort(item.options, (option) => -option.count).slice(0, MOST_DRAWN_OPTIONS);
    const options = item.options.filter((option) => commonest.includes(option));
    const isKey = (option) => item.key != null && option.score === 1;
    const marks = options.map((option, k) => {
      const line = { x: "mean_rest", y: "share", stroke: colour(k), strokeWidth: isKey(option) ? 3.2 : 1.4, marker: "dot" };
      return Plot.line(curves.get(item.id).get(option.name) ?? [], line);
    });
    const plot = chart(`Options of item ${item.id}`, 160, () => ({
      marginLeft: 44,
      marginRight: 10,
      marginTop: 8,
      marginBottom: 22,
      x: { label: null, ticks: 4 },
      y: { label: null, domain: [0, 1], ticks: [0, 0.5, 1], tickFormat: percent, grid: true },
      marks,
    }));
    const names = options.map((option) => `${short(option.name, 12)}${isKey(option) ? " ✓" : ""} ${percent(option.share)}`);
    return h(".stack.tight", h("h3", { title: item.id }, item.id, " ", badges(flags.get(item.id))), plot, legend(names));
  }

  return flaggedFirst.length > 0 && card("Options by ability", about, panels(flaggedFirst, draw));
}

function distributionCard(rows) {
  if (rows.length < 2) return null;
  const halfWidth = 0.45 * d3.min(d3.pairs(rows, (below, above) => above.score - below.score));
  const bar = { x1: ({ score }) => score - halfWidth, x2: ({ score }) => score + halfWidth, y: "count", fill: ACCENT };
  const title = (row) => `${row.score}: percentile rank ${fixed(row.percentile_rank, 0)}`;
  const plot = chart("Distribution of the total", 220, () => ({
    x: { label: "Total" },
    y: { label: "Persons", grid: true },
    marks: [Plot.rectY(rows, { ...bar, title })],
  }));
  return card("Totals", null, plot);
}
