// A form's reliability, with the table of true against observed levels.
import { card } from "../lib/dom.js";
import { fixed } from "../lib/format.js";
import { table, textColumn } from "../lib/table.js";
import { plainView } from "./plain.js";

export function reliabilityView(content) {
  const { levels, confusion } = content.result;
  return [plainView(content, ["method", "levels", "confusion"]), confusion && confusionCard(levels, confusion)];
}

function confusionCard(levels, confusion) {
  const names = levels.map((name) => name ?? "Below all levels");
  const rows = names.map((name, k) => ({ name, shares: confusion[k] }));
  const observed = names.map((title, k) => ({ title, value: (row) => row.shares[k], show: (share) => fixed(share, 3) }));
  const title = "True and observed levels";
  const about = "The share of all persons who are truly in the row's level, and are put in the column's.";
  return card(title, about, table(title, [textColumn("True level", "name"), ...observed], rows));
}
