// The views that are written by hand, by their analysis's name. Each takes a result's content, as result.js describes it.
import { assemblyView } from "./assembly.js";
import { bayesView } from "./bayes.js";
import { calibrationView } from "./calibration.js";
import { regressionView } from "./coefficients.js";
import { difView } from "./dif.js";
import { parallelAnalysisView, rotationView } from "./factors.js";
import { itemAnalysisView } from "./item-analysis.js";
import { itemCurvesView } from "./item-curves.js";
import { modelFitView } from "./model-fit.js";
import { equatingView, linkView } from "./linking.js";
import { reliabilityView } from "./reliability.js";
import { scoresView } from "./scores.js";
import { summaryView } from "./summary.js";
import { simulationView } from "./simulation.js";

export const TAILORED_VIEWS = new Map([
  ["assembly", assemblyView],
  ["batch-scores", scoresView],
  ["bayesian-model", bayesView],
  ["calibration", calibrationView],
  ["dif-analysis", difView],
  ["item-analysis", itemAnalysisView],
  ["item-curves", itemCurvesView],
  ["equating", equatingView],
  ["latent-regression", regressionView],
  ["link", linkView],
  ["mixed-model", regressionView],
  ["model-fit", modelFitView],
  ["parallel-analysis", parallelAnalysisView],
  ["rotation", rotationView],
  ["regression", regressionView],
  ["reliability", reliabilityView],
  ["simulation", simulationView],
  ["summary", summaryView],
]);
