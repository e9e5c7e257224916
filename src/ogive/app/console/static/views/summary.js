// A survey summary: each group's mean with its interval, and then all its statistics.
import { meansCard } from "./means.js";
import { plainView } from "./plain.js";

// The normal distribution's quantile for 95% limits.
const QUANTILE = 1.959964;

export function summaryView(content) {
  const { request, result } = content;
  const means = result.statistics.filter((row) => row.name === "mean").map(withLimits);
  const options = { heads: { name: request.by ?? "Group" }, axis: "Mean with 95% limits" };
  return [meansCard(`Means of ${result.variable}`, means, options), plainView(content, ["observations"])];
}

function withLimits({ group, estimate, se }) {
  const limits = se == null ? {} : { lower: estimate - QUANTILE * se, upper: estimate + QUANTILE * se };
  return { name: group, estimate, se, ...limits };
}
