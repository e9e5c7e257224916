// Means with their intervals: a fit's marginal means, and a summary's group means.
import { intervals } from "../lib/charts.js";
import { card, h } from "../lib/dom.js";
import { count, estimate, fixed, pValue } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";

const MOST_PLOTTED = 100;

export const percent = (confidence) => `${Number((100 * confidence).toPrecision(8))}%`;
export const dfColumn = (title, name) => column(title, name, (df) => fixed(df, Number.isInteger(df) ? 0 : 1));
export const limitColumns = [column("Lower", "lower", estimate), column("Upper", "upper", estimate)];

// Rows of {name, group, estimate, se, df, lower, upper, response}, as a table beside a plot. `heads` title the first two.
export function meansCard(title, rows, { heads, axis }) {
  const hasLink = rows.some((row) => row.response != null && row.response !== row.estimate);
  const columns = [
    textColumn(heads.group ?? "", "group"),
    textColumn(heads.name, "name"),
    column("Mean", "estimate", estimate),
    column("SE", "se", estimate),
    dfColumn("df", "df"),
    ...limitColumns,
    ...(hasLink ? [column("Response", "response", estimate)] : []),
  ];
  const known = rows.filter((row) => row.estimate != null);
  const plotted = known.slice(0, MOST_PLOTTED).map((row) => ({
    name: row.group == null ? row.name : `${row.group}: ${row.name}`,
    estimate: row.estimate,
    low: row.lower,
    high: row.upper,
  }));
  const label = hasLink ? `${axis}, on the link's scale` : axis;
  const plot = plotted.length > 0 && intervals(title, plotted, label, { marksZero: false });
  const note = known.length > MOST_PLOTTED ? `The first ${count(MOST_PLOTTED)} are plotted.` : null;
  return card(title, note, h(".columns", table(title, columns, rows), plot));
}

export function marginalMeansCards({ factor, by, adjust, cells, pairs }, confidence) {
  const subject = by ? `${factor} by ${by}` : factor;
  const axis = `Mean with ${percent(confidence)} limits`;
  const columns = [
    textColumn(by ?? "", "group"),
    textColumn("Pair", "name"),
    column("Difference", "estimate", estimate),
    column("SE", "se", estimate),
    dfColumn("df", "df"),
    column("p", "p_value", pValue),
  ];
  const adjustment = { tukey: "Tukey's adjustment", bonferroni: "Bonferroni's adjustment", none: "no adjustment" }[adjust];
  return [
    meansCard(`Marginal means of ${subject}`, cells, { heads: { name: factor, group: by }, axis }),
    card(`Pairs of ${subject}`, `The p-values have ${adjustment}.`, table(`Pairs of ${subject}`, columns, pairs)),
  ];
}
