"""A mixed model's result and its table, from the fit's arrays."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ogive.core.analyses.fitting import results as fits
from ogive.core.analyses.mixed_model.fit import FittedModel
from ogive.core.analyses.mixed_model.random_part import intraclass_correlation
from ogive.core.analyses.mixed_model.random_terms import RandomFactor
from ogive.core.analyses.mixed_model.schema import MixedModelRequest, MixedModelResult, VarianceComponent
from ogive.core.errors import Notice, listed
from ogive.core.formula import INTERCEPT, Design
from ogive.core.regression.mixed.fit import Component, MixedFit


def report(request: MixedModelRequest, model: FittedModel, data_notices: Sequence[Notice]) -> MixedModelResult:
    design, rows, factors, fit = model.design, model.rows, model.factors, model.fit
    estimates = fits.spread(fit.coefficients, fit.kept)
    variances = fits.spread(np.diag(fit.covariance), fit.kept)
    df = None if fit.df is None else fits.spread(fit.df, fit.kept)
    designs = [design, *(of_effects for factor in factors for of_effects in factor.designs)]
    notices = [*data_notices, *model.notices, *(notice for each in designs for notice in each.notices)]
    coefficients = fits.coefficients("mean", design.names, estimates, variances, df, request.level)
    if fit.second:
        part, estimate, variance = fit.second
        coefficients += fits.coefficients(
            part, [INTERCEPT], np.array([estimate]), np.array([variance]), None, request.level
        )
    return MixedModelResult(
        converged=fit.optimum.converged and not fit.separated,
        iterations=fit.optimum.iterations,
        observations=len(rows),
        dropped=rows.dropped,
        **fits.likelihood_fields(fit.log_likelihood, fit.parameter_count, len(rows)),
        optimiser=fits.optimiser_record(fit.optimum),
        warnings=fits.result_warnings([*notices, *_fit_notices(design, fit)]),
        family=request.family,
        method=request.method or ("reml" if request.family == "gaussian" else "ml"),
        solver=request.solver,
        coefficients=coefficients,
        confidence=request.level,
        intervals=request.intervals,
        sigma=fit.sigma,
        icc=None if fit.sigma is None else intraclass_correlation(factors, fit.components, fit.sigma),
        levels=model.levels,
        cache_hit=model.cache_hit,
        singular=fit.singular,
        variance_components=[_variance_component(*pair) for pair in zip(factors, fit.components, strict=True)],
    )


def _fit_notices(design: Design, fit: MixedFit) -> Iterator[Notice]:
    yield from fits.aliased_notices(design.names, fit.kept)
    yield from fit.notices
    yield from fits.convergence_notices(fit.optimum)
    yield from fits.several_maxima_notices([design.formula.response[0].label], fit.lead)
    if fit.separated:
        names = listed([design.names[column] for column in fit.separated], 20)
        message = (
            f"There is separation: some rows are predicted perfectly, so the coefficients of {names} grow without "
            "bound. They are held where the search stopped, and have no standard errors. Leave out or merge them."
        )
        yield Notice("separation", message)


def _variance_component(factor: RandomFactor, component: Component) -> VarianceComponent:
    grouping = factor.grouping
    return VarianceComponent(
        group=grouping.label,
        terms=list(grouping.names),
        covariance=component.covariance.tolist(),
        levels=grouping.levels,
    )


def effect_frames(factors: Sequence[RandomFactor], components: Sequence[Component]) -> Iterator[pl.DataFrame]:
    """The table `random_effects`, a factor at a time."""
    for factor, component in zip(factors, components, strict=True):
        levels, names = np.divmod(np.arange(component.modes.size), len(factor.grouping.names))
        yield pl.DataFrame(
            {
                "group": pl.repeat(factor.grouping.label, len(levels), eager=True),
                "level": factor.levels.gather(levels),
                "name": pl.Series(factor.grouping.names).gather(names),
                "estimate": component.modes.ravel(),
                "sd": component.sds.ravel(),
            }
        )
