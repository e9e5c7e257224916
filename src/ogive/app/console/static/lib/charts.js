// What all plots share. `Plot` and `d3` are the vendored globals. Lengths are in pixels.
import { h } from "./dom.js";
import { short } from "./format.js";

export const ACCENT = "var(--accent)";
export const MUTED = "var(--muted)";
export const INK = "var(--ink)";
// Okabe and Ito's colours, which stay apart under colour blindness.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8c8c8c"];
const STYLE = { fontSize: "11.5px", color: MUTED, fontFamily: "inherit" };

const CHARACTER_WIDTH = 7;
const LONGEST_LABEL = 24;
const LABEL_GAP = 14;
const ROW_HEIGHT = 22;
const AXIS_HEIGHT = 56;
const TICK_SPACING = 70;

export const colour = (k) => COLOURS[k % COLOURS.length];

// A plot that is drawn at its container's width, and again when that changes. `optionsAt` takes the width.
export function chart(label, height, optionsAt) {
  const holder = h(".chart", { style: `height: ${height}px`, role: "img", "aria-label": label });
  let drawnWidth = 0;

  function redraw([{ contentRect }]) {
    const width = Math.floor(contentRect.width);
    if (width === 0 || width === drawnWidth) return;
    drawnWidth = width;
    const options = optionsAt(width);
    const x = { labelArrow: "none", labelAnchor: "center", ...options.x };
    const y = { labelArrow: "none", ...options.y };
    holder.replaceChildren(Plot.plot({ width, height, style: STYLE, marginBottom: 38, ...options, x, y }));
  }

  new ResizeObserver(redraw).observe(holder);
  return holder;
}

export function legend(names) {
  const entry = (name, k) => h("span", h("i", { style: `background: ${colour(k)}` }), String(name));
  return h(".legend", names.map(entry));
}

// Rows of {name, estimate, low, high}, from the top down.
export function intervals(label, rows, axis, { marksZero = true } = {}) {
  const longestName = Math.min(d3.max(rows, (row) => row.name.length), LONGEST_LABEL);
  const marginLeft = CHARACTER_WIDTH * longestName + LABEL_GAP;
  const place = (_, i) => i;
  return chart(label, AXIS_HEIGHT + ROW_HEIGHT * rows.length, (width) => ({
    marginLeft,
    marginTop: 8,
    x: { label: axis, grid: true, nice: true, ticks: (width - marginLeft) / TICK_SPACING },
    y: { type: "point", label: null, tickSize: 0, tickFormat: (i) => short(rows[i].name, LONGEST_LABEL) },
    marks: [
      Plot.ruleX(marksZero ? [0] : [], { stroke: MUTED }),
      Plot.ruleY(rows, { y: place, x1: "low", x2: "high", stroke: ACCENT, strokeWidth: 2 }),
      Plot.dot(rows, { y: place, x: "estimate", fill: ACCENT, r: 4, title: "name" }),
    ],
  }));
}

// At most so many of a list's members, evenly spread.
export function thinned(list, most) {
  const step = Math.ceil(list.length / most);
  return list.filter((_, i) => i % step === 0);
}
