"""Linear mixed models by REML or ML, with any of four solvers: from the model's arrays to a `MixedFit`."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from ogive.core.errors import InvalidInputError, listed, pointer, quoted
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress, silent
from ogive.core.regression.mixed import checks, restarts
from ogive.core.regression.mixed.fit import MixedFit, SphericalEffects, components, singular_notices, theta_covariance
from ogive.core.regression.mixed.linear import em, henderson
from ogive.core.regression.mixed.linear.em_sgd import StochasticUpdate
from ogive.core.regression.mixed.linear.errors_in_variables import CorrectedProfile, Correction, PredictorErrors
from ogive.core.regression.mixed.linear.fixed_point import iterate
from ogive.core.regression.mixed.linear.model import LinearModel, Standardised
from ogive.core.regression.mixed.linear.profile import Profile
from ogive.core.regression.mixed.linear.satterthwaite import Satterthwaite
from ogive.core.regression.mixed.linear.unprofiled import unprofiled_peak
from ogive.core.regression.mixed.search import Solution, Surface

Solver = Literal["auto", "henderson", "em", "em_sgd"]
_Solve = Callable[[Floats], Solution[Profile]]

# Cross-products cannot resolve a residual variance below this share of the variance about the fixed effects.
_LEAST_RESIDUAL = 1e-10
# Effects with this many residual SDs are as good as fixed, so β is the slope within groups.
_LARGE_SD = 100.0
# The corrected likelihood may not exist at the usual start, so these multiples of it are tried in turn.
_CORRECTED_STARTS = (1.0, 0.3, 0.03)
# It has a pole where the errors explain all of the residual. A search that leaves less than this share has run into it.
_LEAST_TRUE_RESIDUAL = 1e-6


def fit_linear(
    model: LinearModel,
    reml: bool = True,
    solver: Solver = "auto",
    seed: int = 0,
    decompose: henderson.Decompose = henderson.spectrum,
    progress: Progress = silent,
) -> MixedFit:
    """`decompose` lets a caller cache the eigendecomposition that `henderson` uses."""
    _check(model, solver)
    data = Standardised(model, reml)
    if model.errors is not None:
        return _fit_corrected(data, model.errors, progress)
    products, eigenvectors = data.products, None
    if solver == "henderson":
        products, eigenvectors = henderson.diagonalised(products, decompose)
    surface = Surface(functools.partial(Profile, products), data.design.layout, progress)
    if solver == "em_sgd":
        return _fit_stochastic(data, surface, seed)

    solve: _Solve = surface.maximise
    if solver != "auto":
        solve = functools.partial(iterate, surface, henderson.update if solver == "henderson" else em.update, solver)
    solution = _highest(surface, solve, data.products.start())
    contrast = solution.point.contrast
    return _result(data, solution, contrast, _effects(solution.point, contrast, eigenvectors))


def _check(model: LinearModel, solver: Solver) -> None:
    checks.check_groupings(model.groupings, model.x.shape[1])
    checks.check_replicated(model.name, model.y, model.groupings)
    correlated = [grouping.label for grouping in model.groupings if max(grouping.widths) > 1]
    if solver == "henderson" and correlated:
        raise InvalidInputError(
            f"The solver `henderson` fits independent variance components, but the effects of {listed(correlated)} "
            "are correlated. Use `auto` or `em`, or write || for the bar.",
            "/solver",
        )
    if model.errors is None:
        return
    for name, place in zip(model.errors.names, model.errors.places, strict=True):
        for grouping in model.groupings:
            if grouping.constant_within(model.x[:, place]):
                raise InvalidInputError(
                    f"{quoted(name)} has one value for each level of {quoted(grouping.label)}, so its rows share their "
                    "error. The correction needs errors that are independent from row to row.",
                    pointer("measurement_error", name),
                )


def _highest(surface: Surface[Profile], solve: _Solve, start: Floats, bounded: bool = True) -> Solution[Profile]:
    first = solve(start)
    return restarts.highest_maximum(surface, first, _further_starts(first.point), solve, bounded)


def _further_starts(point: Profile) -> Iterator[Floats]:
    layout, products = point.layout, point.products
    for factor in restarts.doubtful_factors(layout, products.rows, point.working_model):
        # Newton's steps from so far out would overshoot. One EM step lands on the variance of the fixed effects.
        with suppress(np.linalg.LinAlgError):
            yield em.update(Profile(products, restarts.with_sd(layout, point.theta, factor, _LARGE_SD)))
        yield restarts.with_sd(layout, point.theta, factor, restarts.small_sd(point.pattern, products.ztz, factor))


def _fit_stochastic(data: Standardised, surface: Surface[Profile], seed: int) -> MixedFit:
    update = StochasticUpdate(data.design, data.columns, data.weights, seed)
    solution = _highest(surface, functools.partial(iterate, surface, update, "em_sgd"), data.products.start())
    contrast = update.settled_contrast(solution.point)
    return _result(data, solution, contrast, _effects(solution.point, contrast))


def _fit_corrected(data: Standardised, errors: PredictorErrors, progress: Progress) -> MixedFit:
    aliased = [name for name, place in zip(errors.names, errors.places, strict=True) if not data.kept[place]]
    if aliased:
        detail = f"{listed(aliased)} has a measurement error, but is constant or a combination of earlier columns."
        raise InvalidInputError(detail, "/measurement_error")
    places_among_kept = np.cumsum(data.kept)[errors.places] - 1
    correction = Correction(replace(errors, places=places_among_kept), data.design, data.weights, data.products.basis)
    solution = _corrected_maximum(data, correction, progress)
    if solution is None:
        raise InvalidInputError(
            f"The measurement error of {listed(errors.names)} is too large for these data: it leaves no true variance "
            "within the groups, in the predictor or in the residual.",
            "/measurement_error",
        )
    point = solution.point
    fit = _result(data, solution, point.contrast, correction.effects(point, data.columns))
    to_given_units = data.products.basis[:-1, :-1] * data.scale
    covariance = to_given_units @ correction.covariance(point, data.columns) @ to_given_units.T
    return replace(fit, covariance=covariance, log_likelihood=math.nan)


def _corrected_maximum(data: Standardised, correction: Correction, progress: Progress) -> Solution[Profile] | None:
    """None if the corrected likelihood has no maximum short of its pole."""
    evaluate = functools.partial(CorrectedProfile, data.products, correction)
    surface: Surface[Profile] = Surface(evaluate, data.design.layout, progress)

    def solve(theta: Floats) -> Solution[Profile]:
        solution = surface.maximise(theta)
        uncorrected_variance = solution.point.gls_products[-1, -1] / data.products.rows
        if solution.point.variance < _LEAST_TRUE_RESIDUAL * uncorrected_variance:
            raise np.linalg.LinAlgError("The search has run into the pole.")
        return solution

    for multiple in _CORRECTED_STARTS:
        start = multiple * data.products.start()
        if math.isfinite(surface.value(start)):
            with suppress(np.linalg.LinAlgError):
                return _highest(surface, solve, start, bounded=False)
            break
    return None


def _effects(point: Profile, contrast: Floats, eigenvectors: Floats | None = None) -> SphericalEffects:
    """The predicted effects, turned back to the levels if the model was diagonalised by `eigenvectors`."""
    modes = point.modes(contrast[:, None])
    covariances = point.pattern.diagonal_blocks(point.inverse)
    if eigenvectors is None:
        return SphericalEffects(modes, covariances)
    variances = np.square(eigenvectors) @ covariances[0].ravel()
    return SphericalEffects(eigenvectors @ modes, [variances[:, None, None]])


def _result(data: Standardised, solution: Solution[Profile], contrast: Floats, effects: SphericalEffects) -> MixedFit:
    """Take a solution from the standardised model back to the units of X and y."""
    point, layout, basis = solution.point, data.design.layout, data.products.basis
    if point.variance < _LEAST_RESIDUAL:
        outcome = quoted(data.model.name)
        raise InvalidInputError(
            f"The effects of {listed(layout.labels)} fit {outcome} exactly: no residual variance is left."
        )
    sigma = data.scale * math.sqrt(point.variance)
    covariance_root = data.scale * point.covariance_root
    covariance_of_theta, unidentified = theta_covariance(layout, point.theta, solution.curvature.information)
    singular = singular_notices(layout, point.theta)
    satterthwaite = Satterthwaite(solution, covariance_of_theta)
    return MixedFit(
        kept=data.kept,
        coefficients=-data.scale * (basis @ contrast)[:-1],
        covariance=covariance_root @ covariance_root.T,
        components=components(data.design, point.roots, effects._replace(modes=data.scale * effects.modes), sigma),
        log_likelihood=point.value + data.log_jacobian,
        parameter_count=len(covariance_root) + len(point.theta) + 1,
        singular=bool(singular),
        optimum=solution.optimum,
        notices=singular + unidentified,
        lead=solution.lead,
        sigma=sigma * math.sqrt(data.mean_weight),
        df=satterthwaite.of_coefficients(),
        combination_df=satterthwaite.of_combinations,
        peak=None if data.products.reml else functools.partial(unprofiled_peak, data, point),
    )
