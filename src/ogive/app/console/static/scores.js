// Scores: their distribution, their levels and the first rows.
import { ACCENT, MUTED, chart, short } from "./charts.js";
import { card, count, facts, fixed, h, table } from "./dom.js";

const MOST_DOTS = 2000;

export function scoresView({ result, tables: { scores }, bank }) {
  const { dimensions, persons } = result;
  const sample = scores.length < persons;
  return [
    sample && h("p.note", `This page shows the first ${count(scores.length)} of ${count(persons)} persons.`),
    dimensions.map((name) => {
      const suffix = dimensions.length > 1 ? `_${name}` : "";
      const scale = (Object.hasOwn(bank?.scales ?? {}, name) && bank.scales[name]) || bank?.scale;
      return dimensionCards(scores, suffix, suffix && `: ${name}`, scale?.levels ?? []);
    }),
    card("Scores", null, scoreTable(scores)),
  ];
}

function dimensionCards(scores, suffix, titled, levels) {
  const scaled = `scale_score${suffix}` in scores[0];
  const [score, error] = (scaled ? ["scale_score", "scale_se"] : ["theta", "se"]).map((name) => name + suffix);
  const rows = scores.filter((row) => row[score] != null && row.status !== "no_responses");
  const values = rows.map((row) => row[score]);
  if (!values.length) return h("p.note", `Nobody has a score${titled}.`);
  const [axis, decimals] = scaled ? ["Scale score", 1] : ["θ", 2];
  const cuts = levels.filter((level) => level.from > d3.min(values) && level.from < d3.max(values));
  const distribution = card(
    `Distribution${titled}`,
    null,
    facts([
      ["Mean", fixed(d3.mean(values), decimals)], ["SD", fixed(d3.deviation(values), decimals)],
      ["Median", fixed(d3.median(values), decimals)], ["Without a score", scores.length > rows.length && count(scores.length - rows.length)],
    ]),
    chart(`Distribution of ${axis}`, 260, () => ({
      marginTop: 30,
      x: { label: axis },
      y: { label: "Persons", grid: true },
      marks: [
        Plot.rectY(values, Plot.binX({ y: "count" }, { thresholds: 28, fill: ACCENT, fillOpacity: 0.8 })),
        Plot.ruleX(cuts, { x: "from", stroke: "var(--ink)", strokeDasharray: "4 3" }),
        Plot.text(cuts, { x: "from", text: (level) => short(level.name, 12), frameAnchor: "top", textAnchor: "start", dx: 3, dy: -12, fill: "var(--ink)" }),
        Plot.ruleY([0], { stroke: MUTED }),
      ],
    })),
  );
  const errors = card(
    `Precision${titled}`,
    null,
    facts([["Mean standard error", fixed(d3.mean(rows, (row) => row[error]), decimals)]]),
    chart("Standard errors by score", 260, () => ({
      marginTop: 30,
      x: { label: axis },
      y: { label: "Standard error", grid: true, zero: true, nice: true },
      marks: [Plot.dot(rows.slice(0, MOST_DOTS), { x: (row) => row[score], y: (row) => row[error], r: 2, fill: ACCENT, fillOpacity: 0.3 })],
    })),
  );
  return [h(".columns", distribution, errors), levels.length > 0 && levelCard(rows, `level${suffix}`, titled, levels)];
}

function levelCard(rows, field, titled, levels) {
  const counts = d3.rollup(rows, (members) => members.length, (row) => row[field]);
  const bands = [...(counts.has(null) ? [{ name: null }] : []), ...levels].toReversed().map(({ name, from }) => (
    { name: name ?? "Below all levels", from, persons: counts.get(name) ?? 0 }
  ));
  const bar = (n) => h("progress", { value: n, max: rows.length, style: "min-width: min(260px, 22vw)", "aria-hidden": "true" });
  const columns = [
    { title: "Level", text: true, value: (band) => band.name },
    { title: "From", value: (band) => band.from },
    { title: "Persons", value: (band) => band.persons, show: count },
    { title: "Share", value: (band) => band.persons, show: (n) => `${fixed((100 * n) / rows.length, 1)}%` },
    { title: h("span.unseen", "Bar"), text: true, value: (band) => band.persons, show: bar },
  ];
  return card(`Levels${titled}`, null, table("Levels", columns, bands));
}

function scoreTable(scores) {
  const columns = Object.keys(scores[0]).map((name) => {
    const numbers = scores.map((row) => row[name]).filter((value) => typeof value === "number");
    const isLong = numbers.some((value) => Number(value.toFixed(3)) !== value);
    return { title: name, text: !numbers.length, value: (row) => row[name], show: (value) => (isLong ? fixed(value, 3) : String(value)) };
  });
  return table("Scores", columns, scores);
}
