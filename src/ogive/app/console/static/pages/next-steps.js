// What to do after a result. The cycle is: item analysis, calibration, fit and DIF, link, simulation, scores.
import { action } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { startJob } from "../lib/jobs.js";
import { pageAddress, readTrail } from "../lib/trail.js";

// The steps after each analysis, and from a bank's own page. The first that can be taken is the natural one.
const STEPS_AFTER = new Map([
  ["item-analysis", ["calibrate", "dif", "factors"]],
  ["parallel-analysis", ["calibrate"]],
  ["calibration", ["fit", "dif", "rotate", "link", "simulate", "score"]],
  ["bayesian-model", ["link", "simulate", "score"]],
  ["model-fit", ["dif", "calibrate", "link", "simulate", "score"]],
  ["dif-analysis", ["link", "calibrate", "simulate", "score"]],
  ["link", ["simulate", "equate", "assemble", "score", "scoreFile"]],
  ["simulation", ["score", "take", "assemble", "scoreFile"]],
  ["assembly", ["simulate"]],
  ["batch-scores", ["reliability", "scoreTable", "scoreFile"]],
  ["latent-regression", ["summarise"]],
  ["bank", ["scoreFile", "link", "simulate", "assemble", "reliability", "scoreTable"]],
]);

// Curves, scores and DIF take each row for a person and each item for a column. That fails where a person has several
// rows, and where a difficulty formula has made an item of each column and rater, with an id such as "content:ana".
export function hasRowPerPerson({ person, difficulty, items }, result) {
  const isRatersItem = ({ id }) => id.includes(":") && !items?.includes(id);
  return !person && !(difficulty && result?.items.some(isRatersItem));
}

export async function nextSteps(kind, trail) {
  const messages = h(".messages");
  const steps = await possibleSteps(trail);
  const offered = (STEPS_AFTER.get(kind) ?? []).map((name) => steps[name]).filter(Boolean);

  function control({ label, href, start }, place) {
    const style = place === 0 ? ".primary" : "";
    return href ? h(`a.button${style}`, { href }, label) : action(`button${style}`, label, messages, start);
  }

  return offered.length > 0 && h("nav.card.next", { "aria-label": "Next steps" }, h(".actions", h("h2", "Next"), offered.map(control)), messages);
}

// A step opens a form at `href` or, if there is nothing to choose, has a `start`. One that lacks its input is falsy.
async function possibleSteps(trail) {
  const { job, request, datasetId, given } = await readTrail(trail);
  const { bank, design } = given;
  const dataset = job && hasRowPerPerson(request, job.result) && datasetId;
  const isCalibration = job?.kind === "calibration" && !job.result.classes && !request.joint_items;
  const isTestable = isCalibration && !request.covariates && job.result.items.every(({ model }) => model !== "nominal");
  const hasOneDimension = !(job?.result?.dimensions?.length > 1);
  const hasFactors = isCalibration && typeof request.dimensions === "number" && request.dimensions > 1;

  const onward = { ...trail, bank };
  const onDataset = (label, name) => dataset && { label, href: pageAddress(`analyses/${name}/${dataset}`, onward) };
  const onBank = (label, name) => bank && { label, href: pageAddress(`analyses/${name}`, onward) };
  const atOnce = (label, name, fields) => dataset && { label, start: () => startJob(name, { dataset, ...fields }, onward) };

  return {
    calibrate: onDataset(bank ? "Calibrate again" : "Calibrate these items", "calibration"),
    factors: onDataset("Count the factors", "parallel-analysis"),
    fit: isTestable && atOnce("Test the fit", "model-fit", { calibration: job.id }),
    dif: onDataset("Look for DIF", "dif-analysis"),
    rotate: hasFactors && onBank("Try another rotation", "rotation"),
    link: hasOneDimension && onBank("Link to another bank", "link"),
    equate: onBank("Equate raw scores", "equating"),
    simulate: onBank("Simulate an adaptive test", "simulation"),
    assemble: hasOneDimension && onBank("Assemble fixed forms", "assembly"),
    take: design && { label: "Take the test yourself", href: `#/designs/${design}` },
    score: bank && atOnce("Score these responses", "batch-scores", { bank, special_codes: given.special_codes }),
    scoreFile: onBank("Score a file", "batch-scores"),
    reliability: onBank("See the reliability", "reliability"),
    scoreTable: onBank("Make a summed-score table", "score-table"),
    summarise: job?.tables.includes("plausible_values") && onDataset("Summarise the plausible values", "summary"),
  };
}
