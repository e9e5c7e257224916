"""A regression's fit, handed to `fitting.inference` for what its request asks beyond the coefficients."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ogive.core.analyses.fitting.inference import comparison
from ogive.core.analyses.fitting.inference.checks import check_profile_size
from ogive.core.analyses.fitting.inference.predictor import Predictor, estimates_of
from ogive.core.analyses.fitting.inference.report import add_combinations, no_limit_notices, set_profile_limits
from ogive.core.analyses.fitting.results import result_warnings
from ogive.core.analyses.regression.plan import Plan
from ogive.core.analyses.regression.report import Fit
from ogive.core.errors import Notice
from ogive.core.formula import grouping
from ogive.core.inference.profile import Peak, least_squares_multiple
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress
from ogive.core.regression.basis import within_cases


def add_inference(plan: Plan, fit: Fit, fit_other: Callable[[Plan], Fit], progress: Progress) -> None:
    """Fill in the fit's result. `fit_other` fits the smaller model of a comparison."""
    request, result = plan.request, fit.result
    notices: list[Notice] = []
    if request.wants_combinations:
        notices += add_combinations(result, request, _predictor(plan, fit), progress)
    if plan.smaller is not None:
        (equation,) = plan.equations
        smaller = fit_other(replace(plan, equations=[replace(equation, formula=plan.smaller)], larger=equation.formula))
        if smaller.result.observations != result.observations:
            raise comparison.different_rows_error()
        rows = result.observations if plan.linear else None
        result.comparison, doubts = comparison.compare(maximised(fit), maximised(smaller), smaller.batches, rows)
        notices += doubts
    if request.intervals == "profile":
        estimates = np.array([row.estimate for row in fit.result.coefficients], np.float64)
        distances = _least_squares_limits(plan, fit) if plan.linear else _likelihood_limits(plan, fit, progress)
        notices += no_limit_notices(set_profile_limits(result.coefficients, estimates[:, None] + distances))
    result.warnings += result_warnings(notices)


def maximised(fit: Fit) -> comparison.Maximised:
    result = fit.result
    count = sum(row.part == "mean" and row.estimate is not None for row in result.coefficients)
    return comparison.Maximised(fit.design, result.log_likelihood, count, result.converged)


def _predictor(plan: Plan, fit: Fit) -> Predictor:
    result, design = fit.result, fit.design
    # Where thresholds stand for the design's intercept, or it cancels, it counts as a known 0.
    first = 0 if plan.equations[0].kind.intercept == "own" else 1
    count = design.width - first
    values = np.pad(np.array([row.estimate for row in result.coefficients[:count]], np.float64), (first, 0))
    covariance = np.pad(fit.covariance[:count, :count], (first, 0))
    is_survey = bool(plan.design or plan.imputed)
    df = np.inf if is_survey else next((row.df for row in result.coefficients if row.df), np.inf)
    estimates = estimates_of(values, covariance, df, _matrices(plan, fit), result.converged)
    # Sampling weights give no meaning to a response of weight 1.
    sigma = None if plan.design and plan.request.weights else result.sigma
    return Predictor(design, fit.batches, estimates, plan.request.family, plan.request.link, sigma)


def _matrices(plan: Plan, fit: Fit) -> Iterator[Floats]:
    for rows in fit.batches():
        x = fit.design.matrix(rows, "F")
        yield within_cases(x, grouping(rows, plan.case).codes) if plan.case else x


def _least_squares_limits(plan: Plan, fit: Fit) -> Floats:
    """The limits (P, 2) less the estimates."""
    rows = fit.result.observations
    residual_df = rows - maximised(fit).parameter_count
    multiple = least_squares_multiple(rows, residual_df, plan.request.level)
    return np.outer(np.sqrt(np.diag(fit.covariance)), [-multiple, multiple])


def _likelihood_limits(plan: Plan, fit: Fit, progress: Progress) -> Floats:
    """The same from the likelihood's surface. A coefficient without a standard error has no proper maximum."""
    limits = np.full((len(fit.covariance), 2), np.nan)
    found = fit.maximum
    if found is None or found.surface is None:
        return limits
    check_profile_size(len(limits))
    surface, theta = found.surface, found.optimum.x
    peak = Peak(surface.objective(theta, order=1), theta, -surface.hessian(theta), found.mean_weight)
    for place in np.flatnonzero(np.isfinite(np.diag(fit.covariance))):
        progress(place / len(limits), "profiling the likelihood")
        limits[place] = peak.linear_limits(surface.coordinates.axes[place], plan.request.level)
    return limits
