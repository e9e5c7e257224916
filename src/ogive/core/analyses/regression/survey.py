"""A regression on a sample survey: any family's fit, with its design's covariance, pooled over plausible values."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ogive.core.analyses.fitting.results import coefficients, result_warnings
from ogive.core.analyses.regression.cases import require_constant
from ogive.core.analyses.regression.plan import Plan
from ogive.core.analyses.regression.report import Fit
from ogive.core.analyses.regression.schema import RegressionResult
from ogive.core.analyses.sampling.design import failed_replicates_notice
from ogive.core.errors import InvalidInputError, Notice, listed
from ogive.core.formula import Rows, grouping
from ogive.core.inference.estimates import Estimates
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.stages import part_of
from ogive.core.regression.reweighting import WeightedLeastSquares
from ogive.core.survey.pooling import pool, pooled_df
from ogive.core.survey.variance import Design, Linearised

FitRows = Callable[[Plan, Rows, Progress], Fit]

# A weighted or pooled likelihood is not one that models can be compared by.
_LIKELIHOOD_FIELDS = ("log_likelihood", "aic", "bic")
_AVERAGED_FIELDS = ("sigma", "r_squared", "covariance")


def fit_survey(plan: Plan, fit_rows: FitRows, progress: Progress) -> Fit:
    """The first fit, with the pooled result and covariance in place of its own."""
    count = max(map(len, plan.imputed.values()), default=1)
    variances = 1 if plan.request.sampling_variance == "first" else count
    design, notices = plan.design.read(plan.dataset) if plan.design else (None, [])
    results, covariances = [], []
    for m, frame in enumerate(plan.data.frames(plan.columns)):
        fit = fit_rows(plan, plan.usable(frame), part_of(progress, m / count, (m + 1) / count))
        if m == 0:
            first = fit
            design = _design_of_rows(plan, design, fit) if design else None
        _require_same_model(plan, first, fit)
        if isinstance(fit.weighted, WeightedLeastSquares) and isinstance(first.weighted, WeightedLeastSquares):
            fit = replace(fit, weighted=fit.weighted.sharing(first.weighted))
        results.append(fit.result)
        if m < variances:
            covariances.append(_design_covariance(design, fit, notices) if design else fit.covariance)

    values = np.array([[row.estimate for row in result.coefficients] for result in results], np.float64)
    pooled = pool(values, covariances)
    df = None if design else _degrees_of_freedom(values, pooled, first.result)
    return replace(first, result=_pooled_result(plan, results, pooled, df, notices), covariance=pooled.covariance)


def _design_of_rows(plan: Plan, design: Design, fit: Fit) -> Design:
    assert fit.rows is not None
    used = design.of_rows(fit.rows.positions)
    if plan.case:
        cases = grouping(fit.rows, plan.case).codes
        if not isinstance(used, Linearised):
            for replicate in used.replicates.T:
                require_constant(fit.rows, cases, "design", replicate)
        elif plan.request.design and plan.request.design.psu:
            require_constant(fit.rows, cases, plan.request.design.psu, used.psus)
        else:
            raise InvalidInputError(
                f"The rows of a choice set are not drawn apart: name {plan.case!r} as `psu`.", "/design/psu"
            )
    return used


def _require_same_model(plan: Plan, first: Fit, fit: Fit) -> None:
    names, first_names = ([row.name for row in each.result.coefficients] for each in (fit, first))
    if names != first_names or fit.result.observations != first.result.observations:
        raise InvalidInputError(
            f"The plausible values of {listed(list(plan.imputed))} give models with different levels or rows, which "
            "cannot be pooled.",
            "/plausible_values",
        )


def _design_covariance(design: Design, fit: Fit, notices: list[Notice]) -> Floats:
    """What the fit itself leaves without an error, such as an aliased column, has none here either."""
    is_unknown = np.isnan(np.diag(fit.covariance))
    if fit.weighted is None or is_unknown.all():
        return np.full(fit.covariance.shape, np.nan)
    covariance = design.covariance(fit.weighted)
    if np.isnan(np.diag(covariance)[~is_unknown]).any():
        notices.append(
            failed_replicates_notice("the coefficients", "leaves a level empty, or its fit does not converge")
        )
    return np.where(is_unknown | is_unknown[:, None], np.nan, covariance)


def _degrees_of_freedom(values: Floats, pooled: Estimates, first: RegressionResult) -> Floats | None:
    complete_df = next((row.df for row in first.coefficients if row.df), None)
    return pooled_df(values, pooled, complete_df) if len(values) > 1 else None


def _pooled_result(
    plan: Plan, results: Sequence[RegressionResult], pooled: Estimates, df: Floats | None, notices: list[Notice]
) -> RegressionResult:
    first = results[0]
    names = [row.name for row in first.coefficients]
    rows = coefficients("", names, pooled.values, np.diag(pooled.covariance), df, plan.request.level)
    own_notices = [Notice(warning.code, warning.message) for result in results for warning in result.warnings]
    fields: dict[str, Any] = dict.fromkeys(_LIKELIHOOD_FIELDS)
    for name in _AVERAGED_FIELDS:
        each = [getattr(result, name) for result in results]
        fields[name] = None if None in each else np.mean(np.array(each, np.float64), axis=0).tolist()
    fields["coefficients"] = [
        old.model_copy(update=new.model_dump(exclude={"part"}))
        for old, new in zip(first.coefficients, rows, strict=True)
    ]
    fields["converged"] = all(result.converged for result in results)
    fields["standard_errors"] = plan.design.spec.method if plan.design else first.standard_errors
    fields["warnings"] = result_warnings([*own_notices, *notices])
    return first.model_copy(update=fields)
