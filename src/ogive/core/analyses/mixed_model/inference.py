"""A mixed model's fit, handed to `fitting.inference` for what its request asks beyond the coefficients."""

import functools
from collections.abc import Callable

import numpy as np

from ogive.core.analyses.fitting import results as fits
from ogive.core.analyses.fitting.inference import comparison
from ogive.core.analyses.fitting.inference.checks import check_profile_size
from ogive.core.analyses.fitting.inference.predictor import Predictor, estimates_of
from ogive.core.analyses.fitting.inference.report import add_combinations, no_limit_notices, set_profile_limits
from ogive.core.analyses.mixed_model.fit import FittedModel, fit_rows
from ogive.core.analyses.mixed_model.random_part import of_new_rows
from ogive.core.analyses.mixed_model.schema import MixedModelRequest, MixedModelResult
from ogive.core.analyses.regression import inference as regression
from ogive.core.analyses.regression.general import fit_general
from ogive.core.analyses.regression.linear import fit_linear
from ogive.core.analyses.regression.run import plan_of
from ogive.core.analyses.regression.schema import RegressionRequest
from ogive.core.errors import Notice
from ogive.core.formula import Rows, complete_rows, parse_formula
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress
from ogive.core.store.services import Services


def add_inference(
    result: MixedModelResult, request: MixedModelRequest, model: FittedModel, services: Services, progress: Progress
) -> None:
    notices: list[Notice] = []
    if request.wants_combinations:
        random_part = functools.partial(of_new_rows, model)
        notices += add_combinations(result, request, _predictor(request, model, result), progress, random_part)
    if request.intervals == "profile":
        check_profile_size(model.fit.parameter_count)
    if request.likelihood_fields:
        by_ml = request.model_copy(update={"method": "ml", "solver": "auto"})
        if result.method != "ml":
            model = fit_rows(by_ml, model.design.formula, model.rows, services, progress)
        if request.compare is not None:
            smaller = _smaller_model(by_ml, request.compare, model.rows, services, progress)
            result.comparison, doubts = comparison.compare(_maximised(model), smaller, lambda: [model.rows])
            notices += doubts
        if request.intervals == "profile":
            notices += no_limit_notices(_add_profile_limits(result, model, request.level, progress))
    result.warnings += fits.result_warnings(notices)


def _predictor(request: MixedModelRequest, model: FittedModel, result: MixedModelResult) -> Predictor:
    fit = model.fit
    df: float | Callable[[Floats], Floats] = np.inf
    if (df_of_kept := fit.combination_df) is not None:
        df = lambda combinations: df_of_kept(combinations[:, fit.kept])  # noqa: E731
    values = fits.spread(fit.coefficients, fit.kept)
    covariance = fits.spread(fit.covariance, np.outer(fit.kept, fit.kept))
    estimates = estimates_of(values, covariance, df, map(model.design.matrix, [model.rows]), result.converged)
    return Predictor(model.design, lambda: [model.rows], estimates, request.family, request.link, fit.sigma)


def _maximised(model: FittedModel) -> comparison.Maximised:
    fit = model.fit
    covariances = sum(width * (width + 1) // 2 for factor in model.factors for width in factor.grouping.widths)
    count = int(fit.kept.sum()) + covariances
    return comparison.Maximised(model.design, fit.log_likelihood, count, fit.optimum.converged and not fit.separated)


def _smaller_model(
    request: MixedModelRequest, text: str, rows: Rows, services: Services, progress: Progress
) -> comparison.Maximised:
    formula = parse_formula(text, "/compare", random=True)
    if complete_rows(rows.frame, formula.required).dropped:
        raise comparison.different_rows_error()
    if formula.random:
        return _maximised(fit_rows(request, formula, rows, services, progress))
    shared = request.model_dump(include={"dataset", "family", "link", "levels", "weights"})
    plan = plan_of(RegressionRequest(formula=text, **shared), services)
    return regression.maximised((fit_linear if plan.linear else fit_general)(plan, rows, progress))


def _add_profile_limits(
    result: MixedModelResult, model: FittedModel, confidence: float, progress: Progress
) -> list[str]:
    """`model` was fitted by maximum likelihood. Gives the names of whatever lacks a limit."""
    fit = model.fit
    assert fit.peak is not None
    found = fit.peak().limits(confidence, progress)
    count = len(fit.coefficients)
    limits = np.full((len(result.coefficients), 2), np.nan)
    limits[np.flatnonzero(fit.kept)] = fit.coefficients[:, None] + found.coefficients[:count]
    limits[list(fit.separated)] = np.nan
    if fit.second and len(found.coefficients) > count:
        limits[-1] = fit.second.estimate + found.coefficients[-1]
    lacking = set_profile_limits(result.coefficients, limits)

    for component, sds in zip(result.variance_components, found.sds, strict=True):
        component.sd_intervals = [list(map(fits.finite, pair)) for pair in sds]
        pairs = zip(component.terms, component.sd_intervals, strict=True)
        lacking += [f"SD of {term} in {component.group}" for term, pair in pairs if None in pair]
    if fit.sigma is not None and found.sigma is not None:
        result.sigma_interval = list(map(fits.finite, fit.sigma * found.sigma))
        lacking += ["sigma"] if None in result.sigma_interval else []
    return lacking
