"""Linear mixed models by REML or ML, with any of four solvers."""

import functools
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ogive.core.errors import InvalidInputError, listed, pointer, quoted
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress, silent
from ogive.core.regression.mixed import checks
from ogive.core.regression.mixed.fit import MixedFit, components, singular_notices, theta_covariance
from ogive.core.regression.mixed.linear import em, henderson
from ogive.core.regression.mixed.linear.em_sgd import StochasticUpdate
from ogive.core.regression.mixed.linear.errors_in_variables import CorrectedProfile, Correction, PredictorErrors
from ogive.core.regression.mixed.linear.fixed_point import iterate
from ogive.core.regression.mixed.linear.model import LinearModel, Standardised
from ogive.core.regression.mixed.linear.profile import Profile
from ogive.core.regression.mixed.search import Summit, Surface

Solver = Literal["auto", "henderson", "em", "em_sgd"]

# Cross-products cannot resolve a residual variance below this share of the variance about the fixed effects.
_LEAST_RESIDUAL = 1e-10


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
        return _fit_corrected(model, model.errors, data, progress)
    products, vectors, start = data.products, None, data.products.start()
    if solver == "henderson":
        products, vectors = henderson.diagonalised(products, decompose)
    surface = Surface(functools.partial(Profile, products), data.design.layout, progress)
    if solver == "em_sgd":
        update = StochasticUpdate(data.design, data.columns, data.weights, seed)
        summit = iterate(surface, update, start, solver)
        for _ in range(2):
            update.descend(summit.point)
        return _result(model, data, summit, update.contrast, _effects(summit.point, update.contrast))
    if solver == "auto":
        summit = surface.climb(start)
    else:
        summit = iterate(surface, henderson.update if solver == "henderson" else em.update, start, solver)
    return _result(model, data, summit, summit.point.contrast, _effects(summit.point, summit.point.contrast, vectors))


def _check(model: LinearModel, solver: Solver) -> None:
    checks.check_varies(model.name, model.y)
    checks.check_groupings(model.groupings, model.x.shape[1])
    checks.check_replicated(model.name, model.y, model.groupings)
    if solver == "henderson" and (correlated := [g.label for g in model.groupings if max(g.widths) > 1]):
        raise InvalidInputError(
            f"The solver `henderson` fits independent variance components, but the effects of {listed(correlated)} "
            "are correlated. Use `auto` or `em`, or write || for the bar.",
            "/solver",
        )
    if model.errors is not None:
        for name, place in zip(model.errors.names, model.errors.places, strict=True):
            if shared := [g.label for g in model.groupings if g.constant_within(model.x[:, place])]:
                raise InvalidInputError(
                    f"{quoted(name)} has one value for each level of {quoted(shared[0])}, so its rows share their "
                    "error. The correction needs errors that are independent from row to row.",
                    pointer("measurement_error", name),
                )


def _fit_corrected(model: LinearModel, errors: PredictorErrors, data: Standardised, progress: Progress) -> MixedFit:
    if aliased := [name for name, place in zip(errors.names, errors.places, strict=True) if not data.kept[place]]:
        detail = f"{listed(aliased)} has a measurement error, but is constant or a combination of earlier columns."
        raise InvalidInputError(detail, "/measurement_error")
    errors = replace(errors, places=np.cumsum(data.kept)[errors.places] - 1)
    correction = Correction(errors, data.design, data.weights, data.products.basis)
    surface = Surface(functools.partial(CorrectedProfile, data.products, correction), data.design.layout, progress)
    starts = (shrink * data.products.start() for shrink in (1.0, 0.3, 0.03))
    start = next((theta for theta in starts if math.isfinite(surface.value(theta))), None)
    summit = None
    if start is not None:
        with suppress(np.linalg.LinAlgError):
            summit = surface.climb(start)
    # The corrected likelihood grows without bound as the errors come to explain all of the residual.
    if summit is None or summit.point.variance < 1e-6 * summit.point.reduced[-1, -1] / data.products.rows:
        raise InvalidInputError(
            f"The measurement error of {listed(errors.names)} is too large for these data: it leaves no true variance "
            "within the groups, in the predictor or in the residual.",
            "/measurement_error",
        )
    point, design = summit.point, data.design
    # The effects are predicted from residuals that hold the predictors' errors too.
    weights = 1.0 / (1.0 / data.weights + correction.added_variances(point) / point.variance)
    factor = design.pattern.factorise(point.roots, design.gram(weights))
    sums = design.sums(data.columns @ point.contrast[:, None], weights)
    modes = factor.solve(design.layout.times(point.roots, sums, transposed=True))
    effects = modes, design.pattern.diagonal_blocks(design.pattern.inverse(factor))
    fit, back = _result(model, data, summit, point.contrast, effects), data.products.basis[:-1, :-1] * data.scale
    return replace(fit, covariance=back @ correction.covariance(point, data.columns) @ back.T, log_likelihood=math.nan)


def _effects(point: Profile, contrast: Floats, vectors: Floats | None = None) -> tuple[Floats, list[Floats]]:
    """The modes of u and each level's covariance over σ², turned back if the model was diagonalised by `vectors`."""
    modes, within = point.modes(contrast[:, None]), point.pattern.diagonal_blocks(point.inverse)
    if vectors is None:
        return modes, within
    return vectors @ modes, [(np.square(vectors) @ within[0].ravel())[:, None, None]]


def _result(
    model: LinearModel, data: Standardised, summit: Summit[Any], contrast: Floats, effects: tuple[Floats, list[Floats]]
) -> MixedFit:
    point, layout, basis = summit.point, data.design.layout, data.products.basis
    if point.variance < _LEAST_RESIDUAL:
        detail = (
            f"The effects of {listed(layout.labels)} fit {quoted(model.name)} exactly: no residual variance is left."
        )
        raise InvalidInputError(detail)
    sigma = data.scale * math.sqrt(point.variance)
    root = sigma * basis[:-1, :-1] @ point.unmix[:-1, :-1]
    spread, flat = theta_covariance(layout, point.theta, summit.information)
    # Satterthwaite's df is 2/var(log of a coefficient's variance), to which σ² adds 2/freedom apart from θ.
    df = 2.0 / (2.0 / data.products.freedom + (summit.slopes * (spread @ summit.slopes)).sum(axis=0))
    singular = singular_notices(layout, point.theta)
    return MixedFit(
        kept=data.kept,
        coefficients=-data.scale * (basis @ contrast)[:-1],
        covariance=root @ root.T,
        components=components(data.design, point.roots, data.scale * effects[0], effects[1], sigma),
        log_likelihood=point.value + data.constant,
        parameter_count=len(root) + len(point.theta) + 1,
        singular=bool(singular),
        optimum=summit.optimum,
        notices=singular + flat,
        sigma=sigma * math.sqrt(data.weight),
        df=df,
    )
