// Differential item functioning: the flags, and for each focal group its effect sizes, tests and curves.
import { chart, colour, intervals, legend } from "../lib/charts.js";
import { card, facts, h, panels } from "../lib/dom.js";
import { count, fixed, pValue } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";
import { badges, flagColumn, flagsCard } from "./flags.js";

const MOST_PLOTTED_ITEMS = 100;
const Z_95 = 1.96;

// The effect that is plotted is the first of these that every tested item has. `sign` makes it focal less reference.
const EFFECTS = [
  { field: "delta", error: "delta_se", sign: 1, axis: "ETS delta" },
  { field: "beta", error: "beta_se", sign: -1, axis: "Difference in score (−beta)" },
  { field: "signed_difference", sign: 1, axis: "Difference in expected score" },
  { field: "smd", sign: 1, axis: "Difference in mean score" },
  { field: "effect_size", sign: 1, axis: "Gain in R²", hasNoDirection: true },
];

export function difView({ result, tables }) {
  const flags = d3.group(result.flags, ({ group }) => group, ({ id }) => id);
  const curves = d3.group(tables.curves ?? [], ({ group }) => group, ({ id }) => id);
  const isCalibrated = ["likelihood_ratio", "wald"].includes(result.method);

  function groupCards(group) {
    const items = result.items.filter((item) => item.group === group.name);
    const names = [result.reference_group, group.name];
    const ownFlags = flags.get(group.name) ?? new Map();
    return [
      effectsCard(items, names),
      testsCard(items, group, ownFlags),
      curvesCard(items, names, ownFlags, curves.get(group.name) ?? new Map(), isCalibrated),
    ];
  }

  return [flagsCard(result.flags, result.groups.length > 1), result.groups.map(groupCards)];
}

function effectsCard(items, [reference, focal]) {
  const tested = items.filter((item) => item.statistic != null);
  if (tested.length === 0) return null;
  const { field, error, sign, axis, hasNoDirection } = EFFECTS.find((each) => tested.every((item) => item[each.field] != null));
  const largest = new Set(d3.sort(tested, (item) => -Math.abs(item[field])).slice(0, MOST_PLOTTED_ITEMS));
  const rows = tested.filter((item) => largest.has(item)).map((item) => {
    const estimate = sign * item[field];
    const margin = error ? Z_95 * item[error] : 0;
    return { name: item.flagged ? `${item.id} *` : item.id, estimate, low: estimate - margin, high: estimate + margin };
  });
  const about = [
    !hasNoDirection && `Items left of 0 are harder for ${focal} than for equally able persons of ${reference}. `,
    error && "Lines are 95% intervals. ",
    "A star marks a flagged item.",
    tested.length > rows.length && ` The ${rows.length} largest are shown.`,
  ];
  return card(`Effect sizes: ${focal} against ${reference}`, about, intervals(`Effect sizes in ${focal}`, rows, axis));
}

function testsCard(items, group, flags) {
  const isAdjusted = items.some((item) => item.p_adjusted !== item.p_value);
  const columns = [
    textColumn("Item", "id"),
    flagColumn(({ id }) => flags.get(id)),
    textColumn("Class", "class"),
    column("χ²", "statistic"),
    column("df", "df", count),
    column("p", "p_value", pValue),
    isAdjusted && column("Adjusted p", "p_adjusted", pValue),
    column("Effect size", "effect_size", (value) => fixed(value, 3)),
    column("Odds ratio", "odds_ratio"),
    column("Delta", "delta"),
    column("Uniform p", "uniform_p", pValue),
    column("Non-uniform p", "nonuniform_p", pValue),
    column("Beta", "beta", (value) => fixed(value, 3)),
    column("Signed difference", "signed_difference", (value) => fixed(value, 3)),
    column("Unsigned difference", "unsigned_difference", (value) => fixed(value, 3)),
  ].filter(Boolean);
  const summary = facts([
    ["Persons", count(group.observations)],
    ["Anchors", count(group.anchor_items.length)],
    ["Rounds", group.rounds > 1 && count(group.rounds)],
    ["Effect on the total", fixed(group.signed_difference)],
  ]);
  return card(`Tests: ${group.name}`, null, summary, table(`Tests in ${group.name}`, columns, items));
}

function curvesCard(items, names, flags, curves, isCalibrated) {
  const flaggedFirst = d3.sort(items.filter(({ id }) => curves.has(id)), ({ flagged }) => !flagged);
  const what = isCalibrated ? "expected score along θ" : "mean score along the matching score";
  const about = `Each group's ${what}. The curves of a fair item coincide. Flagged items come first.`;

  function draw({ id, group }) {
    const line = (y, k) => Plot.line(curves.get(id), { x: "at", y, stroke: colour(k), marker: !isCalibrated && "dot" });
    const plot = chart(`Curves of item ${id} in ${group}`, 150, () => ({
      marginLeft: 30,
      marginRight: 8,
      marginTop: 8,
      marginBottom: 22,
      x: { label: null, ticks: 5 },
      y: { label: null, ticks: 3, nice: true, grid: true },
      marks: ["reference", "focal"].map(line),
    }));
    return h(".stack.tight", h("h3", { title: id }, id, " ", badges(flags.get(id))), plot);
  }

  return flaggedFirst.length > 0 && card(`Curves: ${names[1]}`, about, legend(names), panels(flaggedFirst, draw, 8));
}
