// A calibration's items, with the doubtful ones flagged.
import { badge, card, column, counted, fixed, pValue, table, textColumn } from "./dom.js";

const INFIT_RANGE = [0.7, 1.3];

// Common rules of thumb; docs/console.md lists them.
export function flagsOf(item, fit, itemCount) {
  const slopes = Object.values(item.slopes ?? {});
  const size = Math.hypot(...slopes) * (item.link === "probit" ? 1.7 : 1);
  const outside = (value) => value != null && (value < INFIT_RANGE[0] || value > INFIT_RANGE[1]);
  const onLogits = slopes.length > 0 && fit.p_value != null;
  // With enough persons every item departs significantly, so the departure must also have some size.
  const departs = (fit.s_x2_p ?? 1) < 0.05 / itemCount && (fit.rmsea ?? 1) > 0.05;
  return [
    slopes.length === 1 && slopes[0] < 0 && "negative slope",
    onLogits && size < 0.4 && "low slope",
    onLogits && size > 4 && "very steep",
    fit.p_value != null && fit.p_value > 0.97 && "very easy",
    fit.p_value != null && fit.p_value < 0.03 && "very hard",
    (departs || outside(fit.infit) || (fit.outfit ?? 1) > 1.5) && "misfit",
  ].filter(Boolean);
}

export function itemRows(items, fits) {
  const byId = new Map(fits.map((fit) => [fit.id, fit]));
  return items.map((item) => {
    const fit = byId.get(item.id) ?? {};
    return { ...fit, id: item.id, model: item.model, item, flags: flagsOf(item, fit, items.length) };
  });
}

export function itemTable(rows, dimensions) {
  const flagged = rows.filter((row) => row.flags.length).length;
  const flags = { title: "Flags", text: true, value: (row) => row.flags.join() || null };
  const columns = [
    textColumn("Item", "id"),
    { ...flags, show: (_, row) => row.flags.map((flag) => badge(flag)) },
    textColumn("Model", "model"),
    ...parameterColumns(rows, dimensions),
    column("p", "p_value", fixed, "The mean score, as a share of the highest"),
    column("r", "point_biserial", fixed, "The point-biserial correlation"),
    column("Infit", "infit"),
    column("Outfit", "outfit"),
    column("S-X² p", "s_x2_p", pValue),
  ];
  const about = `${flagged ? counted(flagged, "item") : "No item"} flagged${flagged ? ", listed first" : ""}. Standard errors are in brackets.`;
  return card("Items", about, table("Items", columns, d3.sort(rows, (row) => !row.flags.length)));
}

function parameterColumns(rows, dimensions) {
  const classical = rows.every(({ item }) => item.b != null);
  const steps = (item) => [(classical ? item.b : item.intercepts) ?? []].flat();
  const most = d3.max(rows, ({ item }) => steps(item).length);
  const parameter = (title, read) => ({
    title,
    value: ({ item }) => read(item),
    show: (value, { item }) => {
      const error = item.se && read(item.se);
      return error == null ? fixed(value) : `${fixed(value)} (${fixed(error)})`;
    },
  });
  const slopeOn = (name) => parameter(`Slope ${name}`, (item) => new Map(Object.entries(item.slopes ?? {})).get(name));
  const dimension = { title: "Dimension", text: true, value: ({ item }) => (dimensions.length > 1 ? Object.keys(item.slopes)[0] : null) };
  const stepTitle = (k) => (classical ? "b" : "Intercept ") + (most > 1 ? k + 1 : "");
  return [
    ...(classical ? [dimension, parameter("a", (item) => item.a)] : dimensions.map(slopeOn)),
    ...d3.range(most).map((k) => parameter(stepTitle(k), (item) => steps(item)[k])),
    ...["c", "u", "scale", "shape", "precision"].map((name) => parameter(name, (item) => item[name])),
  ];
}
