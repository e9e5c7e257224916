// The forms that are written by hand, which are the tabs of a dataset's page. Each takes the dataset.
import { bayesForm, calibrationForm, mixedModelForm, parallelAnalysisForm, regressionForm } from "./fits.js";
import { difForm, itemAnalysisForm, modelFitForm } from "./quality.js";
import { scoreForm } from "./scores.js";

export const TAILORED_FORMS = [
  { analysis: "calibration", tab: "Calibrate", form: calibrationForm },
  { analysis: "batch-scores", tab: "Score", form: scoreForm },
  { analysis: "item-analysis", tab: "Item analysis", form: itemAnalysisForm },
  { analysis: "dif-analysis", tab: "DIF", form: difForm },
  { analysis: "model-fit", tab: "Fit of a model", form: modelFitForm },
  { analysis: "parallel-analysis", tab: "Number of factors", form: parallelAnalysisForm },
  { analysis: "regression", tab: "Regression", form: regressionForm },
  { analysis: "mixed-model", tab: "Mixed model", form: mixedModelForm },
  { analysis: "bayesian-model", tab: "Bayesian", form: bayesForm },
];
