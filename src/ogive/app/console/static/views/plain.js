// Any result, by its shape: its single values as facts, and each list of rows as a table.
import { card, facts, h } from "../lib/dom.js";
import { count, estimate, short, titled } from "../lib/format.js";
import { table } from "../lib/table.js";

const LONGEST_CELL = 200;

const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const isRows = (value) => Array.isArray(value) && value.length > 0 && value.every(isObject);
const isEmpty = (value) => value == null || (Array.isArray(value) && value.length === 0);

// `except` names fields that another view has shown.
export function plainView({ result, tables }, except = []) {
  const fields = Object.entries(result).filter(([name, value]) => name !== "warnings" && !except.includes(name) && !isEmpty(value));
  const singles = fields.filter(([, value]) => !isRows(value) && !isObject(value));
  const objects = fields.filter(([, value]) => isObject(value));
  const otherTables = Object.entries(tables).filter(([name]) => !(name in result) && !except.includes(name));
  const lists = [...fields, ...otherTables].filter(([, value]) => isRows(value));
  return [
    singles.length > 0 && h(".card", factsOf(singles)),
    objects.map(([name, value]) => card(titled(name), null, factsOf(Object.entries(value)))),
    lists.map(([name, rows]) => card(titled(name), null, plainTable(titled(name), rows))),
  ];
}

export function plainTable(label, rows) {
  const names = new Set(rows.flatMap(Object.keys));
  const columns = [...names].map((name) => {
    const numbers = rows.map((row) => row[name]).flat().filter((value) => typeof value === "number");
    const areWhole = numbers.every(Number.isInteger);
    return {
      title: titled(name),
      text: numbers.length === 0,
      value: (row) => (Array.isArray(row[name]) && row[name].length === 1 ? row[name][0] : row[name]),
      show: (value) => short(textOf(value, areWhole), LONGEST_CELL),
    };
  });
  return table(label, columns, rows);
}

function factsOf(entries) {
  return facts(entries.map(([name, value]) => [titled(name), short(textOf(value), LONGEST_CELL)]));
}

function textOf(value, isWhole = Number.isInteger(value)) {
  if (value == null) return "";
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (typeof value === "number") return isWhole ? count(value) : estimate(value);
  if (Array.isArray(value)) return value.map((entry) => textOf(entry)).join(value[0]?.length > 1 && Array.isArray(value[0]) ? " | " : ", ");
  if (isObject(value)) return Object.entries(value).map(([name, entry]) => `${name} ${textOf(entry)}`).join("; ");
  return value;
}
