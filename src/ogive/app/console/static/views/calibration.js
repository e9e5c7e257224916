// A calibration: its items, their curves, and the distribution of θ.
import { card, h, warnings } from "../lib/dom.js";
import { count, fixed } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";
import { coefficientCard } from "./coefficients.js";
import { facetCards } from "./facets.js";
import { loadingsCard } from "./factors.js";
import { curveCards } from "./item-curves.js";
import { groupItemsCard, itemRows, itemTable } from "./item-table.js";

export function calibrationView({ result, tables, curves }) {
  if (result.classes) return [classesCard(result.classes), coefficientCard(result.coefficients)];
  const rows = itemRows(result.items, tables.item_fit ?? []);
  return [
    loadingsCard(result),
    facetCards(result),
    itemTable(rows, result.dimensions),
    groupItemsCard(result),
    curves === undefined && h("p.muted", { role: "status" }, "Drawing the curves…"),
    warnings(curves?.warnings),
    curveCards(curves, rows, result.dimensions.length > 1),
    groupsCard(result),
    coefficientCard(result.coefficients),
  ];
}

function groupsCard({ groups, dimensions }) {
  const [{ mean, covariance }] = groups;
  const isStandardNormal = groups.length === 1 && mean.length === 1 && mean[0] === 0 && covariance[0][0] === 1;
  if (isStandardNormal) return null;
  const rows = groups.flatMap((group) => dimensions.map((name, d) => dimensionRow(group, name, d)));
  const correlationColumn = (name, e) => ({
    title: `Correlation with ${name}`,
    value: (row) => row.correlations[e],
    show: (value) => fixed(value),
  });
  const columns = [
    textColumn("Group", "group"),
    textColumn("Dimension", "name"),
    column("Persons", "persons", count),
    column("Mean", "mean"),
    column("SD", "sd"),
    ...dimensions.map(correlationColumn),
  ];
  return card("Distribution of θ", null, table("Distribution of θ", columns, rows));
}

// Its correlations are those with the dimensions before it.
function dimensionRow(group, name, d) {
  const sd = (e) => Math.sqrt(group.covariance[e][e]);
  const correlations = group.covariance[d].slice(0, d).map((value, e) => value / (sd(d) * sd(e)));
  return { group: group.name, name, persons: group.observations, mean: group.mean[d], sd: sd(d), correlations };
}

function classesCard(classes) {
  const rows = Object.keys(classes[0].probabilities).map((id) => ({ id }));
  const columns = classes.map(({ name, share, probabilities }) => ({
    title: `${name} (${fixed(100 * share, 1)}%)`,
    value: ({ id }) => probabilities[id].at(-1),
    show: (_, { id }) => probabilities[id].map((p) => fixed(p)).join(" · "),
  }));
  const about = "Each class's share, and its probability of each category of each item.";
  return card("Latent classes", about, table("Latent classes", [textColumn("Item", "id"), ...columns], rows));
}
