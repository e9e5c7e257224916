// A result's page, in the console and in a saved report.
// Its content is {analysis, request, result, tables, bank, curves, source: {name, options, address, keyed}}.
import { facts, h, heading, warnings } from "../lib/dom.js";
import { count, fixed } from "../lib/format.js";
import { describeModel, methodName } from "../lib/models.js";
import { curlCard } from "./curl.js";
import { TAILORED_VIEWS } from "./index.js";
import { plainView } from "./plain.js";

export function resultPage(content, { sourceLink, actions = [], next, downloads, title } = {}) {
  const { analysis, request, result, source } = content;
  const tailoredView = TAILORED_VIEWS.get(analysis.name);
  const parts = [sourceLink ?? source.name, describeModel(analysis.name, request)].filter(Boolean);
  const about = parts.map((part, place) => (place > 0 ? [" · ", part] : part));
  return h(
    ".stack",
    heading(title ?? analysis.title, about, actions),
    tailoredView && summaryCard(result),
    warnings(result.warnings),
    next,
    (tailoredView ?? plainView)(content),
    downloads,
    curlCard(content),
  );
}

// A list may have an item once for each group.
const itemCount = (items) => (Array.isArray(items) ? new Set(items.map(({ id }) => id)).size || null : items);

// What the results of fits and scorings have in common.
function summaryCard(result) {
  const summary = facts([
    ["Persons", count(result.persons)],
    [(result.items || result.parameters) && result.persons == null ? "Persons" : "Rows used", result.observations !== result.persons && count(result.observations)],
    ["Left out", result.dropped > 0 && count(result.dropped)],
    ["Items", count(itemCount(result.items))],
    ["Reliability", [result.reliability ?? []].flat().map((value) => fixed(value)).join(", ")],
    ["Method", !result.parameters && result.method && methodName(result.method)],
    ["R²", fixed(result.r_squared, 3)],
    ["Residual SD", fixed(result.sigma, 3)],
    ["Log-likelihood", fixed(result.log_likelihood, 1)],
    ["AIC", fixed(result.aic, 1)],
    ["BIC", fixed(result.bic, 1)],
    ["Divergences", count(result.divergences)],
    ["Converged", result.converged != null && (result.converged ? "Yes" : "No")],
  ]);
  return summary.children.length > 0 && h(".card", summary);
}
