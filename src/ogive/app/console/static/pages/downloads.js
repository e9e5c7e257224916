// Buttons that save a result, its tables or its report. Each shows a failure in `messages`.
import { key, send } from "../lib/api.js";
import { addressOf } from "../lib/catalogue.js";
import { action, saveAs } from "../lib/controls.js";
import { card, h } from "../lib/dom.js";

// Where a result came from, for its page and its request by curl.
export function sourceOf(dataset) {
  return { name: dataset?.name, address: new URL(".", location).href, keyed: Boolean(key()) };
}

export function jsonButton(fileName, value, messages) {
  const blob = () => new Blob([JSON.stringify(value, null, 2)], { type: "application/json" });
  return action("button", fileName, messages, () => saveAs(fileName, blob()));
}

export async function saveTable(job, name, format) {
  const answer = await send(`v1/jobs/${job.id}/tables/${name}?format=${format}`);
  saveAs(`${name}.${format}`, await answer.blob());
}

export function tableButton(job, name, format, messages) {
  return action("button", `${name}.${format}`, messages, () => saveTable(job, name, format));
}

// For an answer at once, each list of rows as CSV or a workbook. The service keeps no answer, so it is asked again.
export function rowsCard({ analysis, request, result }) {
  const messages = h(".messages");
  const isRows = (name) => name !== "warnings" && Array.isArray(result[name]) && result[name][0]?.constructor === Object;
  const button = (name, format) => action("button", `${name}.${format}`, messages, async () => {
    const options = { method: "POST", body: JSON.stringify(request), headers: { "Content-Type": "application/json" } };
    const answer = await send(`${addressOf(analysis)}?format=${format}&table=${name}`, options);
    saveAs(`${name}.${format}`, await answer.blob());
  });
  const buttons = Object.keys(result).filter(isRows).map((name) => [button(name, "csv"), button(name, "xlsx")]);
  return buttons.length > 0 && card("Downloads", null, h(".actions", buttons), messages);
}

export const reportButton = (content, messages) => action("button", "Save as report", messages, () => saveReport(content));

async function saveReport(content) {
  const emptyReport = await (await send("console/report")).text();
  // With no "<" left, no text can end the script element that holds it.
  const data = JSON.stringify({ ...content, curves: content.curves ?? null }).replaceAll("<", "\\u003c");
  const report = emptyReport.replace(/(<script id="content" type="application\/json">)null/, (_, tag) => tag + data);
  saveAs(`${content.analysis.name}.html`, new Blob([report], { type: "text/html" }));
}
