// A model's fit: the overall test, a comparison, the flags, a heat map of the item pairs, and the items' deviations.
import { chart } from "../lib/charts.js";
import { card, facts } from "../lib/dom.js";
import { count, fixed, pValue, short } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";
import { flagsCard } from "./flags.js";

// Colours are full at this residual correlation, so that pairs which fit look pale in any test.
const FULL_COLOUR = 0.2;
// In pixels.
const CELL = 26;
const LARGEST_MAP = 720;
const LABELS = 90;
const SMALLEST_LABELLED_CELL = 10;

export function modelFitView({ result, tables }) {
  const pairs = d3.group(tables.item_pairs ?? [], ({ group }) => group);
  const hasGroups = pairs.size > 1;
  return [
    overallCard(result),
    result.comparison && comparisonCard(result.comparison),
    flagsCard(result.flags, hasGroups),
    [...pairs].map(([group, rows]) => pairsCard(rows, hasGroups ? `Item pairs: ${group}` : "Item pairs")),
    result.items.length > 0 && itemsCard(result.items),
  ];
}

function overallCard(result) {
  const about =
    "A small p value says that the model is not exactly right, which in a large sample none is. " +
    "By common rules of thumb it is close enough if RMSEA and SRMSR are under 0.05, and CFI and TLI above 0.95.";
  const summary = facts([
    [result.type, fixed(result.statistic, 1)],
    ["df", count(result.df)],
    ["p", pValue(result.p_value)],
    ["RMSEA", fixed(result.rmsea, 3)],
    ["Its 90% interval", result.rmsea_interval?.map((value) => fixed(value, 3)).join(" to ")],
    ["SRMSR", fixed(result.srmsr, 3)],
    ["CFI", fixed(result.cfi, 3)],
    ["TLI", fixed(result.tli, 3)],
  ]);
  return card("Overall fit", about, summary);
}

function comparisonCard(comparison) {
  const summary = facts([
    ["Likelihood ratio", fixed(comparison.statistic, 1)],
    ["df", count(comparison.df)],
    ["p", pValue(comparison.p_value)],
    ["AIC difference", fixed(comparison.aic_difference, 1)],
    ["BIC difference", fixed(comparison.bic_difference, 1)],
  ]);
  const about = "A small p value favours the model with more parameters. A negative difference favours this model.";
  return card("Against the other model", about, summary);
}

function pairsCard(pairs, title) {
  const ids = [...new Set(pairs.flatMap(({ first, second }) => [first, second]))];
  const known = pairs.filter((pair) => pair.residual_correlation != null);
  const side = Math.min(CELL * ids.length, LARGEST_MAP);
  const isCutShort = pairs.length < (ids.length * (ids.length - 1)) / 2;
  const about = [
    `Red pairs go together more than the model says, and blue ones less. Colours are full at a residual correlation of ±${FULL_COLOUR}.`,
    isCutShort && " Only the first pairs are shown; the download has all.",
  ];
  const cell = {
    fill: "residual_correlation",
    title: (pair) => `${pair.first} and ${pair.second}: ${fixed(pair.residual_correlation)}, Q3 ${fixed(pair.q3)}`,
    inset: 0.5,
  };

  function optionsAt(width) {
    const hasLabels = Math.min(side, width - LABELS) / ids.length >= SMALLEST_LABELLED_CELL;
    const axis = { type: "band", domain: ids, label: null, tickSize: 0, tickFormat: (id) => (hasLabels ? short(id, 12) : "") };
    return {
      marginLeft: LABELS,
      marginBottom: LABELS,
      marginTop: 0,
      marginRight: Math.max(width - LABELS - side, 0),
      padding: 0,
      x: { ...axis, tickRotate: -90 },
      y: axis,
      color: { type: "linear", scheme: "BuRd", domain: [-FULL_COLOUR, FULL_COLOUR], clamp: true },
      marks: [Plot.cell(known, { ...cell, x: "first", y: "second" }), Plot.cell(known, { ...cell, x: "second", y: "first" })],
    };
  }

  return card(title, about, chart(title, side + LABELS, optionsAt));
}

function itemsCard(items) {
  const decimals = (value) => fixed(value, 3);
  const columns = [
    textColumn("Item", "id"),
    textColumn("Group", "group"),
    column("RMSD", "rmsd", decimals, "How far the observed curves lie from the model's"),
    column("Mean deviation", "md", decimals, "Positive if the group does better than the model says"),
  ];
  return card("Items", null, table("Items", columns, items));
}
