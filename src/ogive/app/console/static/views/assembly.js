// Assembled forms: each with all of its items, and its information beside the targets.
import { card, h } from "../lib/dom.js";
import { counted, fixed } from "../lib/format.js";
import { column, table, textColumn } from "../lib/table.js";
import { plainView } from "./plain.js";

const COLUMNS = [textColumn("θ", "theta"), column("Target", "target"), column("Information", "information"), column("Expected score", "expected")];

export function assemblyView(content) {
  const { request, result } = content;
  return [plainView(content, ["forms"]), result.forms.map((form, place) => formCard(form, `Form ${place + 1}`, request.targets))];
}

function formCard({ items, information, expected_score: expected }, title, targets) {
  const rows = targets.map((target, k) => ({
    theta: target.theta.map((value) => fixed(value)).join(", "),
    target: target.information,
    information: information[k],
    expected: expected[k],
  }));
  return card(title, counted(items.length, "item"), h("p", items.join(", ")), table(title, COLUMNS, rows));
}
