// Numbers and names as text. What does not exist is the empty text.

const SMALLEST_SHOWN = 0.001;

export function fixed(value, decimals = 2) {
  if (value == null || Number.isNaN(value)) return "";
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  return value.toLocaleString("en", digits).replace("-", "−");
}

export const count = (value) => fixed(value, 0);
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const pValue = (p) => (p != null && p < SMALLEST_SHOWN ? `< ${SMALLEST_SHOWN}` : fixed(p, 3));

export function estimate(value) {
  const isTiny = value && Math.abs(value) < SMALLEST_SHOWN;
  return isTiny ? value.toExponential(1) : fixed(value, 3);
}

export const short = (text, most = 22) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

// A field's name as a heading: `raw_score` is "Raw score", and `slope_se` is "Slope SE".
export function titled(name) {
  const words = name.replaceAll("_", " ").replace(/\b(se|sd|rmse|aic|bic)\b/g, (initials) => initials.toUpperCase());
  return words.charAt(0).toUpperCase() + words.slice(1);
}

const TIME_FORMAT = { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", hourCycle: "h23" };

export const moment = (time) => new Date(time).toLocaleString([], TIME_FORMAT);
