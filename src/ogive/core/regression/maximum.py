"""Maximum likelihood for any `Model`: the search, its diagnosis, and the covariance of the estimates."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ogive.core.errors import InvalidInputError
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.covariance import StandardErrors, inverse_information, sandwich
from ogive.core.numerics.memory import reuse_freed_memory
from ogive.core.numerics.optimisers import Optimum, maximise
from ogive.core.numerics.progress import Progress, silent
from ogive.core.regression.coordinates import Coordinates
from ogive.core.regression.degeneracy import Degeneracy, diagnose, involved, unbounded
from ogive.core.regression.likelihood import Model
from ogive.core.regression.search import Search, climb, climb_highest
from ogive.core.regression.surface import Surface, UnboundedError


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
    # How much lower the next highest maximum is, with weights that average 1, if several were found.
    lead: float | None = None


def find_maximum(
    model: Model, free: Bools, search: Search, slots: Ints | None = None, progress: Progress = silent
) -> Maximum:
    """`slots` gives each of the model's coefficients its place among the P distinct ones; `free` is (P,)."""
    reuse_freed_memory()
    factor = model.factor if slots is None else model.factor @ np.eye(len(free))[slots]
    starts, units = model.starts()
    coordinates = Coordinates.of(factor, units, starts[0], free, search.penalty, model.count)
    if not coordinates.size:
        raise InvalidInputError("The model has nothing to estimate: it has no terms, or every column is 0.")
    surface, steps, lead = Surface(model, coordinates), [], None

    def counted(fraction: float, message: str) -> None:
        steps.append(fraction)
        progress(max(steps), message)

    try:
        if len(starts) == 1:
            optimum = climb(surface, np.zeros(coordinates.size), search, counted)
        else:
            thetas = [coordinates.towards(start - starts[0]) for start in starts]
            optimum, lead = climb_highest(surface, thetas, search, counted)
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
    return Maximum(beta, coordinates.kept, covariance, gamma, value, optimum, degeneracy, effective, lead)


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
