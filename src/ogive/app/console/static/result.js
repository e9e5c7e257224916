// A result's page, in the console and in a saved report.
// Its content is {kind, request, result, tables, bank, curves, source: {name, options, address, keyed}}.
import { bayesView } from "./bayes.js";
import { calibrationView } from "./calibration.js";
import { regressionView } from "./coefficients.js";
import { card, count, facts, fixed, h, heading, warnings } from "./dom.js";
import { scoresView } from "./scores.js";

// A kind's title, its view, and the table that the view plots.
const KINDS = new Map([
  ["calibration", ["Calibration", calibrationView, "item_fit"]],
  ["batch-scores", ["Scores", scoresView, "scores"]],
  ["regression", ["Regression", regressionView]],
  ["latent-regression", ["Latent regression", regressionView]],
  ["mixed-model", ["Mixed model", regressionView, "random_effects"]],
  ["bayesian-model", ["Bayesian model", bayesView, "draws"]],
]);

export const titleOf = (kind) => KINDS.get(kind)?.[0] ?? kind;
export const plottedTable = (kind) => KINDS.get(kind)?.[2];
export const routeOf = (kind) => `v1/${kind.replace(/s$/, "")}s`;

export function resultPage(content, { sourceLink, actions = [], downloads } = {}) {
  const { kind, request, result, source } = content;
  const view = KINDS.get(kind)?.[1] ?? (() => card("Result", null, h("pre", JSON.stringify(result, null, 2))));
  const about = [sourceLink ?? source.name, request.formula && [" · ", h("code", request.formula)]];
  const summary = summaryOf(result);
  return h(
    ".stack",
    heading(titleOf(kind), about, actions),
    summary.children.length > 0 && h(".card", summary),
    warnings(result.warnings),
    view(content),
    downloads,
    curlCard(content),
  );
}

function summaryOf(result) {
  return facts([
    ["Persons", count(result.persons)],
    [result.items || result.parameters ? "Persons" : "Rows used", count(result.observations)],
    ["Left out", result.dropped > 0 && count(result.dropped)],
    ["Items", count(result.items?.length ?? result.items)],
    ["Reliability", [result.reliability ?? []].flat().map((value) => fixed(value)).join(", ")],
    ["Method", !result.parameters && result.method?.toUpperCase()],
    ["R²", fixed(result.r_squared, 3)],
    ["Residual SD", fixed(result.sigma, 3)],
    ["Log-likelihood", fixed(result.log_likelihood, 1)],
    ["AIC", fixed(result.aic, 1)],
    ["BIC", fixed(result.bic, 1)],
    ["Divergences", count(result.divergences)],
    ["Converged", result.converged != null && (result.converged ? "Yes" : "No")],
  ]);
}

const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// With spaces, at which a long line can wrap. A line end inside a text is escaped, so none is touched.
const inline = (value) => JSON.stringify(value, null, 1).replace(/,\n */g, ", ").replace(/\n */g, "");

function curlOf({ kind, request, source }) {
  const address = source.address ?? "http://127.0.0.1:8000/";
  const key = source.keyed ? ' -H "Authorization: Bearer $OGIVE_API_KEY"' : "";
  const post = `curl ${shellWord(address + routeOf(kind))}${key} \\\n  -H 'Content-Type: application/json' -H 'Prefer: wait=300' \\\n  -d `;
  if (!source.options) return post + shellWord(inline(request));
  // The command line's dataset is gone, so it is uploaded again.
  const { dataset, ...rest } = request;
  const query = source.options.length ? `?${new URLSearchParams(source.options)}` : "";
  const id = `python3 -c 'import json, sys; print(json.load(sys.stdin)["id"])'`;
  const first = request.bank ?? request.anchors ? "# First post the item file to /v1/banks, which gives it the same id.\n" : "";
  const upload = `${first}DATASET=$(curl -s ${shellWord(`${address}v1/datasets${query}`)} --data-binary ${shellWord(`@${source.name}`)} |\n  ${id})\n`;
  return `${upload}${post}'{"dataset": "'"$DATASET"'", '${shellWord(inline(rest).slice(1))}`;
}

function curlCard(content) {
  const text = h("pre", { id: "curl" }, curlOf(content));
  const copy = async ({ target }) => {
    getSelection().selectAllChildren(text);
    // Without HTTPS there is no clipboard, and the selection has to do.
    await navigator.clipboard?.writeText(text.textContent).then(() => (target.textContent = "Copied"), () => {});
  };
  return card("The same by curl", null, text, h(".actions", h("button", { type: "button", onclick: copy }, "Copy")));
}
