// The forms that are written by hand, by their analysis's name. Those with a `tab` are also on a dataset's page.
//
// A form takes a task, {analysis, dataset, given, submit(request)}. `given` has the fields that an earlier step hands on.
import { assemblyForm, simulationForm } from "./designs.js";
import { bayesForm, calibrationForm, mixedModelForm, parallelAnalysisForm, regressionForm } from "./fits.js";
import { equatingForm, linkForm } from "./linking.js";
import { difForm, itemAnalysisForm, modelFitForm } from "./quality.js";
import { scoreForm } from "./scores.js";
import { summaryForm } from "./summary.js";

export const TAILORED_FORMS = new Map([
  ["calibration", { tab: "Calibrate", form: calibrationForm }],
  ["batch-scores", { tab: "Score", form: scoreForm }],
  ["item-analysis", { tab: "Item analysis", form: itemAnalysisForm }],
  ["dif-analysis", { tab: "DIF", form: difForm }],
  ["model-fit", { tab: "Fit of a model", form: modelFitForm }],
  ["parallel-analysis", { tab: "Number of factors", form: parallelAnalysisForm }],
  ["regression", { tab: "Regression", form: regressionForm }],
  ["mixed-model", { tab: "Mixed model", form: mixedModelForm }],
  ["bayesian-model", { tab: "Bayesian", form: bayesForm }],
  ["summary", { form: summaryForm }],
  ["link", { form: linkForm }],
  ["equating", { form: equatingForm }],
  ["simulation", { form: simulationForm }],
  ["assembly", { form: assemblyForm }],
]);
