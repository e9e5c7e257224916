// A calibration's items, with the doubtful ones flagged.
import { badge, card } from "../lib/dom.js";
import { counted, fixed, pValue } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";

// Common rules of thumb; docs/guides/console.md lists them.
const LOW_SLOPE = 0.4;
const STEEP_SLOPE = 4;
const EASY_SHARE = 0.97;
const HARD_SHARE = 0.03;
const LOW_INFIT = 0.7;
const HIGH_INFIT = 1.3;
const HIGH_OUTFIT = 1.5;
const FAMILYWISE_LEVEL = 0.05;
const NOTABLE_RMSEA = 0.05;
const LOGITS_A_PROBIT = 1.7;

const OTHER_PARAMETERS = ["c", "u", "scale", "shape", "precision"];

export function flagsOf(item, fit, itemCount) {
  const slopes = Object.values(item.slopes ?? {});
  const steepness = Math.hypot(...slopes) * (item.link === "probit" ? LOGITS_A_PROBIT : 1);
  // Only an item with categories has a share of the highest score, and slopes in logits.
  const isCategorical = fit.p_value != null;
  const hasLogitSlope = isCategorical && slopes.length > 0;
  // With enough persons every item departs significantly, so the departure must also have some size.
  const departs = (fit.s_x2_p ?? 1) < FAMILYWISE_LEVEL / itemCount && (fit.rmsea ?? 1) > NOTABLE_RMSEA;
  const infit = fit.infit ?? 1;
  const hasOddResiduals = infit < LOW_INFIT || infit > HIGH_INFIT || (fit.outfit ?? 1) > HIGH_OUTFIT;
  return [
    slopes.length === 1 && slopes[0] < 0 && "negative slope",
    hasLogitSlope && steepness < LOW_SLOPE && "low slope",
    hasLogitSlope && steepness > STEEP_SLOPE && "very steep",
    isCategorical && fit.p_value > EASY_SHARE && "very easy",
    isCategorical && fit.p_value < HARD_SHARE && "very hard",
    (departs || hasOddResiduals) && "misfit",
  ].filter(Boolean);
}

export function itemRows(items, fits) {
  const fitsById = new Map(fits.map((fit) => [fit.id, fit]));
  return items.map((item) => {
    const fit = fitsById.get(item.id) ?? {};
    return { ...fit, id: item.id, model: item.model, item, flags: flagsOf(item, fit, items.length) };
  });
}

export function itemTable(rows, dimensions) {
  const columns = [
    textColumn("Item", "id"),
    {
      title: "Flags",
      text: true,
      value: (row) => row.flags.join() || null,
      show: (_, row) => row.flags.map((flag) => badge(flag)),
    },
    textColumn("Model", "model"),
    ...parameterColumns(rows, dimensions),
    column("p", "p_value", fixed, "The mean score, as a share of the highest"),
    column("r", "point_biserial", fixed, "The point-biserial correlation"),
    column("Infit", "infit"),
    column("Outfit", "outfit"),
    column("S-X² p", "s_x2_p", pValue),
  ];
  const flagged = rows.filter((row) => row.flags.length).length;
  const tally = flagged ? `${counted(flagged, "item")} flagged, listed first` : "No item flagged";
  const flaggedFirst = d3.sort(rows, (row) => row.flags.length === 0);
  return card("Items", `${tally}. Standard errors are in brackets.`, table("Items", columns, flaggedFirst));
}

export function groupItemsCard({ groups, dimensions }) {
  const rows = groups.flatMap(({ name, items }) => (items ?? []).map((item) => ({ id: item.id, group: name, item })));
  if (!rows.length) return null;
  const columns = [textColumn("Item", "id"), textColumn("Group", "group"), ...parameterColumns(rows, dimensions)];
  const byItem = [...d3.group(rows, (row) => row.id).values()].flat();
  return card("Items by group", "The items whose parameters differ between groups.", table("Items by group", columns, byItem));
}

// `a` and `b` if every item has them, and otherwise slopes and intercepts.
function parameterColumns(rows, dimensions) {
  const isClassical = rows.every(({ item }) => item.b != null);
  const stepsOf = (item) => [(isClassical ? item.b : item.intercepts) ?? []].flat();
  const mostSteps = d3.max(rows, ({ item }) => stepsOf(item).length);
  const stepTitle = (k) => (isClassical ? "b" : "Intercept ") + (mostSteps > 1 ? k + 1 : "");
  const slopeOn = (name) => (item) => (Object.hasOwn(item.slopes ?? {}, name) ? item.slopes[name] : null);
  const dimensionColumn = {
    title: "Dimension",
    text: true,
    value: ({ item }) => (dimensions.length > 1 ? Object.keys(item.slopes)[0] : null),
  };
  const slopeColumns = isClassical
    ? [dimensionColumn, parameterColumn("a", (item) => item.a)]
    : dimensions.map((name) => parameterColumn(`Slope ${name}`, slopeOn(name)));
  return [
    ...slopeColumns,
    ...d3.range(mostSteps).map((k) => parameterColumn(stepTitle(k), (item) => stepsOf(item)[k])),
    ...OTHER_PARAMETERS.map((name) => parameterColumn(name, (item) => item[name])),
  ];
}

// `read` finds the parameter in an item, and its error in the item's `se`, which has the same shape.
function parameterColumn(title, read) {
  return {
    title,
    value: ({ item }) => read(item),
    show: (value, { item }) => {
      const error = item.se && read(item.se);
      return error == null ? fixed(value) : `${fixed(value)} (${fixed(error)})`;
    },
  };
}
