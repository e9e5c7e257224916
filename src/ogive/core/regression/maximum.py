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
from ogive.core.regression.degeneracy import Degeneracy, diagnose, faint_directions, higher_onward, involved, unbounded
from ogive.core.regression.likelihood import Model
from ogive.core.regression.search import Search, search_from, search_from_each
from ogive.core.regression.surface import Surface, UnboundedError

# Separation gains about one unit of the predictor with each of Newton's steps, and shows well within this many.
_EXAMINING_STEPS = 60
# One new basis is enough unless the search had stopped far from the maximum.
_MOST_REBASINGS = 3
# A search that claims to be d standard errors from the maximum has d²/2 left to gain. More than d² and this belies it.
_UNEXPECTED_GAIN = 0.01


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
    # The variances (P,) from the information alone, if the covariance is a sandwich.
    classical_variances: Floats | None = None
    # The surface that `optimum` lies on, unless the likelihood is unbounded.
    surface: Surface | None = None
    # The log-likelihood is this many times the surface's value, whose weights average 1.
    mean_weight: float = 1.0
    # The coefficients (P,) that are not `kept` because their predictor is held at its family's limit.
    held: Bools | None = None

    @property
    def counted(self) -> Bools:
        """The coefficients that count as parameters: all but the aliased ones."""
        return self.kept if self.held is None else self.kept | self.held


class _RisingProgress:
    """Passes on the reports of one search after another, as a fraction that never falls, and counts them."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._fraction = 0.0
        self.reports = 0

    def __call__(self, fraction: float, message: str) -> None:
        self.reports += 1
        self._fraction = max(self._fraction, fraction)
        self._progress(self._fraction, message)


@dataclass(frozen=True, eq=False)
class _Problem:
    """What stays the same when the model changes its basis."""

    free: Bools
    slots: Ints | None
    units: Floats
    search: Search

    def factor(self, model: Model) -> Floats:
        """The matrix that takes the P distinct coefficients to the model's γ."""
        return model.factor if self.slots is None else model.factor @ np.eye(len(self.free))[self.slots]

    def surface(self, model: Model, origin: Floats) -> Surface:
        """The model in coordinates that are 0 at about the γ of `origin`."""
        coordinates = Coordinates.of(
            self.factor(model), self.units, origin, self.free, self.search.penalty, model.count
        )
        return Surface(model, coordinates)

    def rebased(self, surface: Surface, theta: Floats) -> Surface | None:
        """The `surface` on bases that the rows far out at `theta` do not dominate; None if there are no such bases."""
        model = surface.model.rebased(surface.coordinates.gamma(theta), self.units)
        if model is None or len(model.factor) != len(self.units):
            return None
        rebased = self.surface(model, self.factor(model) @ surface.coordinates.origin)
        return rebased if rebased.coordinates.size == surface.coordinates.size else None


def find_maximum(
    model: Model, free: Bools, search: Search, slots: Ints | None = None, progress: Progress = silent
) -> Maximum:
    """`slots` gives each of the model's coefficients its place among the P distinct ones.

    `free` (P,) marks those that bear no penalty.
    """
    reuse_freed_memory()
    starts, units = model.starts()
    problem = _Problem(free, slots, units, search)
    surface = problem.surface(model, starts[0])
    coordinates = surface.coordinates
    if not coordinates.size:
        raise InvalidInputError("The model has nothing to estimate: it has no terms, or every column is 0.")
    rising = _RisingProgress(progress)
    lead = degeneracy = None
    try:
        if len(starts) == 1:
            optimum = search_from(surface, np.zeros(coordinates.size), search, rising)
        else:
            thetas = [coordinates.towards(start - starts[0]) for start in starts]
            optimum, lead = search_from_each(surface, thetas, search, rising)
        if search.errors is not None and not search.penalty.l1:
            surface, optimum, degeneracy = _examine(problem, surface, optimum)
    except UnboundedError as error:
        return _without_maximum(error, coordinates, search, rising.reports)

    theta = optimum.x
    beta = surface.coordinates.beta(theta)
    finite = math.isfinite(optimum.value)
    covariance = np.full((len(free), len(free)), np.nan)
    if finite and search.errors and not search.penalty:
        covariance = _covariance(surface, theta, search, search.errors, degeneracy)
    classical_variances = None
    if finite and search.errors in ("robust", "cluster") and not search.penalty:
        # A sandwich does not depend on the size of the weights, so this takes them to average 1.
        classical = _covariance(surface, theta, replace(search, mean_weight=1.0), "classical", degeneracy)
        classical_variances = np.diag(classical)
    return Maximum(
        estimates=beta,
        kept=surface.coordinates.kept,
        covariance=covariance,
        gamma=coordinates.gamma(theta) if surface.model is model else coordinates.factor @ beta,
        log_likelihood=surface.sums(theta, order=0).value * search.mean_weight if finite else math.nan,
        optimum=optimum,
        degeneracy=degeneracy,
        effective_parameters=_effective_parameters(surface, theta) if search.penalty and finite else None,
        lead=lead,
        classical_variances=classical_variances,
        surface=surface,
        mean_weight=search.mean_weight,
    )


def without_coefficients(model: Model, free: Bools, search: Search) -> Maximum:
    """The fit of a model whose predictors are all given, as by an offset, so that there is nothing to search for."""
    nothing = np.zeros(0)
    count = len(free)
    value = model.sums(nothing, order=0).value
    optimum = Optimum(nothing, value, nothing, 0.0, search.method_name, 0, True)
    covariance = np.full((count, count), np.nan)
    return Maximum(
        np.zeros(count), np.zeros(count, bool), covariance, nothing, value * search.mean_weight, optimum, None
    )


def _without_maximum(error: UnboundedError, first: Coordinates, search: Search, iterations: int) -> Maximum:
    """Where the search was stopped. γ is given in the `first` coordinates, whose basis the caller has."""
    theta, coordinates = error.theta, error.coordinates
    beta = coordinates.beta(theta)
    optimum = Optimum(theta, math.inf, np.full(len(theta), np.nan), math.inf, search.method_name, iterations, False)
    covariance = np.full((len(beta), len(beta)), np.nan)
    degeneracy = unbounded(coordinates, theta)
    return Maximum(beta, coordinates.kept, covariance, first.factor @ beta, math.nan, optimum, degeneracy)


def _examine(problem: _Problem, surface: Surface, optimum: Optimum) -> tuple[Surface, Optimum, Degeneracy | None]:
    """Find out whether the search ended at a proper maximum, in a better basis if far rows have spoilt this one.

    Other searches may stop too soon for separation to show, so it is looked for where Newton's would end.
    """
    search = problem.search
    end = optimum if search.method == "newton" and not search.numerical else _newton(surface, optimum.x)
    steps = optimum.iterations if end is optimum else optimum.iterations + end.iterations
    degeneracy = None
    rebasings = 0
    while faint_directions(surface, end.x).size:
        onward = higher_onward(surface, end.x)
        if onward is not None:
            end = _newton(surface, onward)
            steps += end.iterations
        degeneracy = diagnose(surface, end.x)
        if degeneracy and degeneracy.kind == "separation":
            return surface, replace(optimum, converged=False), degeneracy
        rebased = problem.rebased(surface, end.x) if rebasings < _MOST_REBASINGS else None
        if rebased is None:
            break
        old, new = surface.coordinates, rebased.coordinates
        surface, degeneracy = rebased, None
        rebasings += 1
        optimum = replace(optimum, x=new.theta(old.beta(optimum.x)))
        end = _newton(surface, new.theta(old.beta(end.x)))
        steps += end.iterations

    # While a far row still has information, it makes the maximum seem near, and slows every search.
    misled = optimum.converged and end.value - optimum.value > optimum.distance**2 + _UNEXPECTED_GAIN
    slowed = rebasings > 0 and (search.method == "newton" or not optimum.converged)
    return surface, replace(end, iterations=steps) if misled or slowed else optimum, degeneracy


def _newton(surface: Surface, theta: Floats) -> Optimum:
    return maximise(surface.objective(theta, order=2), theta, max_iterations=_EXAMINING_STEPS)


def _covariance(
    surface: Surface, theta: Floats, search: Search, kind: StandardErrors, degeneracy: Degeneracy | None
) -> Floats:
    """Where some directions are lost, the coefficients outside them keep the covariance that they have in the limit."""
    coordinates = surface.coordinates
    lost = np.zeros((coordinates.size, 0))
    sound = np.eye(coordinates.size)
    if degeneracy is not None:
        lost = degeneracy.lost
        sound = np.linalg.qr(lost, mode="complete").Q[:, lost.shape[1] :]

    def meat() -> Floats:
        return sound.T @ surface.meat(theta, kind, search.cluster_count, search.numerical) @ sound

    if kind == "outer_product":
        covariance = inverse_information(meat()) / search.mean_weight
    else:
        information = surface.objective(theta, 2, search.numerical).information_at(theta)
        bread = inverse_information(sound.T @ information @ sound)
        covariance = bread / search.mean_weight if kind == "classical" else sandwich(bread, meat())

    flat = sound[:, np.isnan(np.diag(covariance))]
    unknown = ~coordinates.kept | involved(coordinates, np.hstack([lost, flat]))
    axes = coordinates.axes @ sound
    return np.where(unknown | unknown[:, None], np.nan, axes @ np.nan_to_num(covariance) @ axes.T)


def _effective_parameters(surface: Surface, theta: Floats) -> float:
    """tr((I + ridge)⁻¹·I) for the information I, over the coordinates that the lasso has not set to 0."""
    coordinates = surface.coordinates
    active = (coordinates.thresholds == 0) | (theta != 0)
    block = np.ix_(active, active)
    penalised = -surface.hessian(theta)[block]
    information = penalised - coordinates.ridge_curvature[block]
    return float(np.sum(np.linalg.pinv(penalised, hermitian=True) * information))
