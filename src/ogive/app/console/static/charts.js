// What all plots share. `Plot` and `d3` are the vendored globals.
import { h } from "./dom.js";

export const ACCENT = "var(--accent)";
export const MUTED = "var(--muted)";
// Okabe and Ito's colours, which stay apart under colour blindness.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8c8c8c"];

export const colour = (k) => COLOURS[k % COLOURS.length];
export const short = (text, most = 22) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

// A plot that is drawn at its container's width, and again when that changes. `options` takes the width.
export function chart(label, height, options) {
  const holder = h(".chart", { style: `height: ${height}px`, role: "img", "aria-label": label });
  let drawnAt = 0;
  new ResizeObserver(([{ contentRect }]) => {
    const width = Math.floor(contentRect.width);
    if (width && width !== drawnAt) {
      drawnAt = width;
      const style = { fontSize: "11.5px", color: MUTED, fontFamily: "inherit" };
      const own = options(width);
      const axes = { x: { labelArrow: "none", labelAnchor: "center", ...own.x }, y: { labelArrow: "none", ...own.y } };
      holder.replaceChildren(Plot.plot({ width, height, style, marginBottom: 38, ...own, ...axes }));
    }
  }).observe(holder);
  return holder;
}

export function legend(names) {
  return h(".legend", names.map((name, k) => h("span", h("i", { style: `background: ${colour(k)}` }), String(name))));
}

// Rows of {name, estimate, low, high}, from the top down.
export function intervals(label, rows, axis) {
  const room = Math.min(7 * d3.max(rows, (row) => row.name.length), 170) + 14;
  const y = (_, i) => i;
  return chart(label, 56 + 22 * rows.length, (width) => ({
    marginLeft: room,
    marginTop: 8,
    x: { label: axis, grid: true, nice: true, ticks: (width - room) / 70 },
    y: { type: "point", label: null, tickSize: 0, tickFormat: (i) => short(rows[i].name, 24) },
    marks: [
      Plot.ruleX([0], { stroke: MUTED }),
      Plot.ruleY(rows, { y, x1: "low", x2: "high", stroke: ACCENT, strokeWidth: 2 }),
      Plot.dot(rows, { y, x: "estimate", fill: ACCENT, r: 4, title: "name" }),
    ],
  }));
}
