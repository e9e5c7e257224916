"""Maximum likelihood for any `Model`: the search, its diagnosis, and the covariance of the estimates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ogive.core.errors import InvalidInputError
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.covariance import StandardErrors, inverse_information, sandwich
from ogive.core.numerics.optimisers import Method, Optimum, maximise
from ogive.core.numerics.optimisers.proximal import proximal_newton
from ogive.core.numerics.progress import Progress, silent
from ogive.core.regression.coordinates import Coordinates, Penalty
from ogive.core.regression.degeneracy import Degeneracy, diagnose, involved, unbounded
from ogive.core.regression.likelihood import Likelihood, Model
from ogive.core.regression.surface import Surface, UnboundedError

# Newton's method first runs on one block in this many, if that leaves this many rows for each parameter.
_PILOT_STRIDE = 16
_PILOT_ROWS = 200
# A search that rounding halts within this many standard errors of the maximum has converged.
_NEAR = 1e-3


@dataclass(frozen=True)
class Search:
    """How to fit. `method` may be a search of one's own, which sets out from θ = 0. `errors` may be None."""

    method: Method | Callable[[Surface, Progress], Optimum] = "newton"
    numerical: bool = False
    penalty: Penalty = Penalty()  # noqa: RUF009
    errors: StandardErrors | None = "classical"
    cluster_count: int = 0
    # The mean of the weights as they were given.
    mean_weight: float = 1.0


@dataclass(frozen=True)
class Maximum:
    """`estimates` is (P,), and 0 where not `kept`; `covariance` is (P, P), and NaN where there is none."""

    estimates: Floats
    kept: Bools
    covariance: Floats
    gamma: Floats
    log_likelihood: float
    optimum: Optimum
    degeneracy: Degeneracy | None
    # Under a penalty, the trace of the hat matrix.
    effective_parameters: float | None = None


def find_maximum(
    model: Model, free: Bools, search: Search, slots: Ints | None = None, progress: Progress = silent
) -> Maximum:
    """`slots` gives each of the model's coefficients its place among the P distinct ones; `free` is (P,)."""
    factor = model.factor if slots is None else model.factor @ np.eye(len(free))[slots]
    starts, units = model.starts()
    coordinates = Coordinates.of(factor, units, starts[0], free, search.penalty, model.count)
    if not coordinates.size:
        raise InvalidInputError("The model has nothing to estimate: it has no terms, or every column is 0.")
    surface, steps = Surface(model, coordinates), []

    def counted(fraction: float, message: str) -> None:
        steps.append(fraction)
        progress(max(steps), message)

    try:
        thetas = [np.zeros(coordinates.size), *(coordinates.towards(start - starts[0]) for start in starts[1:])]
        found = [_climb(surface, theta, search, counted) for theta in thetas]
        optimum = next(each for each in found if each.value >= max(other.value for other in found) - 1e-6)
        optimum, degeneracy = _examine(surface, optimum, search)
    except UnboundedError as error:
        name = search.method if isinstance(search.method, str) else "sgd"
        optimum = Optimum(error.theta, math.inf, error.theta * np.nan, math.inf, name, len(steps), False)
        degeneracy = unbounded(coordinates, error.theta)
    theta, bounded = optimum.x, math.isfinite(optimum.value)
    covariance = np.full((len(free), len(free)), np.nan)
    if bounded and search.errors and not search.penalty:
        covariance = _covariance(surface, theta, search, search.errors, degeneracy)
    value = surface.sums(theta, 0).value * search.mean_weight if bounded else math.nan
    effective = _effective_parameters(surface, theta) if search.penalty and bounded else None
    beta, gamma = coordinates.beta(theta), coordinates.gamma(theta)
    return Maximum(beta, coordinates.kept, covariance, gamma, value, optimum, degeneracy, effective)


def _climb(surface: Surface, theta: Floats, search: Search, progress: Progress) -> Optimum:
    if callable(search.method):
        return search.method(surface, progress)
    pilot = _pilot(surface, theta) if search.method == "newton" and not (search.penalty or search.numerical) else None
    # The last digits serve only to show up separation, which a sound pilot rules out.
    theta, tolerance = (theta, 1e-6) if pilot is None else (pilot, 1e-4)
    objective = surface.objective(theta, 2 if search.method == "newton" else 1, search.numerical)
    if objective.value_at(theta) == -math.inf:
        raise InvalidInputError("The likelihood cannot be computed at the starting values. Is an offset too large?")
    if search.penalty.l1:
        found = proximal_newton(objective, theta, surface.coordinates.thresholds, progress=progress)
    else:
        found = maximise(objective, theta, search.method, tolerance=tolerance, progress=progress)
    return replace(found, converged=found.converged or found.distance <= _NEAR)


def _pilot(surface: Surface, theta: Floats) -> Floats | None:
    """The maximum on a sample of the rows, which saves about half of the passes over all of them."""
    model = surface.model
    if not isinstance(model, Likelihood) or model.count < _PILOT_STRIDE * max(_PILOT_ROWS * len(theta), 10_000):
        return None
    sample = Surface(replace(model, stride=_PILOT_STRIDE), surface.coordinates)
    try:
        found = maximise(sample.objective(theta, 2), theta, tolerance=1e-2, max_iterations=12)
    except UnboundedError:
        return None
    # A sample that misses a rare level, or is separated, would lead astray.
    sound = found.converged and np.linalg.eigvalsh(-sample.hessian(found.x))[0] > 1e-3 * model.count / _PILOT_STRIDE
    return found.x if sound else None


def _examine(surface: Surface, optimum: Optimum, search: Search) -> tuple[Optimum, Degeneracy | None]:
    """Other searches may stop too soon for separation to show, so it is looked for where Newton's would end."""
    if search.penalty.l1 or search.errors is None:
        return optimum, None
    end = optimum
    if search.method != "newton" or search.numerical:
        end = maximise(surface.objective(optimum.x, 2), optimum.x, max_iterations=60)
    degeneracy = diagnose(surface, end.x)
    if degeneracy is not None and degeneracy.kind == "separation":
        optimum = replace(optimum, converged=False)
    return optimum, degeneracy


def _covariance(
    surface: Surface, theta: Floats, search: Search, kind: StandardErrors, degeneracy: Degeneracy | None
) -> Floats:
    """Where some directions are lost, the coefficients outside them keep the covariance that they have in the limit."""
    at = surface.coordinates
    lost = np.zeros((at.size, 0)) if degeneracy is None else degeneracy.lost
    sound = np.eye(at.size) if degeneracy is None else np.linalg.qr(lost, mode="complete")[0][:, lost.shape[1] :]
    filling = None
    if kind != "classical":
        filling = sound.T @ surface.meat(theta, kind, search.cluster_count, search.numerical) @ sound
    if kind == "outer_product" and filling is not None:
        inner = inverse_information(filling) / search.mean_weight
    else:
        information = surface.objective(theta, 2, search.numerical).information_at(theta)
        bread = inverse_information(sound.T @ information @ sound)
        inner = bread / search.mean_weight if filling is None else sandwich(bread, filling)
    axes, unknown = at.axes @ sound, np.isnan(np.diag(inner))
    none = ~at.kept | involved(at, np.hstack([lost, sound[:, unknown]]))
    return np.where(none | none[:, None], np.nan, axes @ np.nan_to_num(inner) @ axes.T)


def _effective_parameters(surface: Surface, theta: Floats) -> float:
    at = surface.coordinates
    active = np.ix_(*[(at.thresholds == 0) | (theta != 0)] * 2)
    information = -surface.hessian(theta)[active]
    return float(np.sum(np.linalg.pinv(information, hermitian=True) * (information - at.ridge_curvature[active])))
