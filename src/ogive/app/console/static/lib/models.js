// Models in words.
import { counted, titled } from "./format.js";

export const MODEL_NAMES = new Map([
  ["rasch", "Rasch"],
  ["1pl", "1PL"],
  ["2pl", "2PL"],
  ["3pl", "3PL"],
  ["graded", "Graded"],
  ["pcm", "Partial credit"],
  ["rsm", "Rating scale"],
  ["gpcm", "Generalised partial credit"],
  ["sequential", "Sequential"],
  ["nominal", "Nominal"],
]);

// The methods whose names are not simply their words with a capital.
const METHOD_NAMES = new Map([
  ["stocking_lord", "Stocking–Lord"],
  ["mean_mean", "Mean/mean"],
  ["mean_sigma", "Mean/sigma"],
  ["mantel_haenszel", "Mantel–Haenszel"],
  ["logistic", "Logistic regression"],
  ["likelihood_ratio", "IRT likelihood ratio"],
  ["wald", "IRT Wald"],
  ["gauss_hermite", "Gauss–Hermite"],
  ["sum_eap", "Summed-score EAP"],
]);
const INITIALS = ["eap", "map", "mle", "wle", "tcc", "ml", "reml", "sibtest"];

export const methodChoices = (methods) => methods.map((method) => [method, methodName(method)]);
export const modelChoices = (models) => models.map((model) => [model, MODEL_NAMES.get(model)]);

// What tells a job from others of its kind on the same file, such as "Rasch, 2 dimensions, by sex".
export function describeModel(kind, request) {
  const fitsItems = ["calibration", "bayesian-model"].includes(kind);
  if (request.calibration?.items) return describeModel("calibration", request.calibration);
  const { dimensions } = request;
  const dimensionCount = typeof dimensions === "number" ? dimensions : Object.keys(dimensions ?? {}).length;
  const group = request.group ?? request.by;
  const hasClasses = request.latent?.distribution === "classes";
  const parts = [
    fitsItems && !hasClasses && itemModel(request.model),
    dimensionCount > 1 && counted(dimensionCount, "dimension"),
    hasClasses && `${request.latent.count ?? "Latent"} classes`,
    request.formula ?? request.difficulty ?? request.variable,
    request.family !== "gaussian" && request.family,
    request.method && methodName(request.method),
    group && `by ${group}`,
  ];
  return parts.filter(Boolean).join(", ");
}

function itemModel(model) {
  if (!model) return "2PL or graded";
  return typeof model === "string" ? (MODEL_NAMES.get(model) ?? titled(model)) : "Several item types";
}

export function methodName(method) {
  if (METHOD_NAMES.has(method)) return METHOD_NAMES.get(method);
  return INITIALS.includes(method) ? method.toUpperCase() : titled(method);
}
