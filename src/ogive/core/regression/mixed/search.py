"""The search for a mixed model's maximum over x, and the observed information there.

x is θ in a linear model, whose β and σ are profiled out, and (θ, β) in a generalised one. θ is not bounded: the
likelihood is even in each column of Λ, so a variance of zero is an ordinary stationary point. Distances to the
maximum are √(g′I⁻¹g) for the gradient g and the information I, and so count standard errors.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers import Objective, Optimum, maximise
from ogive.core.numerics.optimisers.objective import rounding
from ogive.core.numerics.optimisers.steps import Metric
from ogive.core.numerics.progress import Progress
from ogive.core.regression.mixed.layout import Layout

# Distances to the maximum: the one aimed at, the most that counts as converged, and where BFGS takes over.
_AIM = 1e-5
_CONVERGED = 1e-2
_HANDOVER = 0.3
_MOST_APPROACH_STEPS = 30
_MOST_FINAL_STEPS = 60
# A unit of θ is the residual SD, or one logit; a longer step is seldom wise.
_MAX_STEP = 1.0
# Added to the information, so that a direction that the data say nothing of has a finite distance.
_RIDGE = 1e-8
# An entry of θ within a tenth of a standard error of zero is tried at zero, and stays if it loses no more than this.
_NEAR_ZERO = 0.1
_NEGLIGIBLE_LOSS = 1e-9
# Nobody knows how many steps remain, so each is reported as this share of what is left.
_PROGRESS_SHARE = 0.08


class Point(Protocol):
    """The log-likelihood at one x (X,)."""

    value: float
    # The size of the terms that cancel within the value, which sets its rounding error.
    magnitude: float

    @property
    def gradient(self) -> Floats: ...

    @property
    def average_information(self) -> Floats:
        """A cheap stand-in (X, X) for the observed information."""

    @property
    def difference_steps(self) -> Floats:
        """Rows (X, X) of small steps, along which the gradient is differenced."""

    @property
    def log_variances(self) -> Floats:
        """The log of each coefficient's variance (P,), where Satterthwaite's method needs its slope; else empty."""


P = TypeVar("P", bound=Point)


class Curvature(NamedTuple):
    """The observed `information` (X, X), and the derivatives (X, P) of the point's `log_variances`."""

    information: Floats
    log_variance_slopes: Floats


@dataclass(frozen=True)
class Solution(Generic[P]):
    """Where a search ended. `lead` is how much lower the next highest maximum lies, if another was found."""

    point: P
    optimum: Optimum
    curvature: Curvature
    surface: "Surface[P]"
    lead: float | None = None


class Surface(Generic[P]):
    """A log-likelihood whose last two evaluations are remembered, since each costs a factorisation."""

    def __init__(self, evaluate: Callable[[Floats], P], layout: Layout, progress: Progress) -> None:
        self.layout = layout
        self._evaluate = evaluate
        self._progress = progress
        self._fraction_done = 0.0
        self._points = functools.lru_cache(2)(lambda key: evaluate(np.frombuffer(key).copy()))
        self._curvatures = functools.lru_cache(1)(lambda key: self._differenced(np.frombuffer(key).copy()))

    def at(self, x: Floats) -> P:
        return self._points(x.tobytes())

    def value(self, x: Floats) -> float:
        """The log-likelihood, or −∞ where it cannot be computed."""
        if not np.isfinite(x).all():
            return -math.inf
        try:
            return self.at(x).value
        except np.linalg.LinAlgError:
            return -math.inf

    def report(self, message: str) -> None:
        self._fraction_done += _PROGRESS_SHARE * (1.0 - self._fraction_done)
        self._progress(self._fraction_done, message)

    def rounding(self, x: Floats) -> float:
        """The change in the log-likelihood that rounding can hide."""
        point = self.at(x)
        return rounding(abs(point.value) + point.magnitude)

    def tolerance(self, x: Floats) -> float:
        """The distance aimed at, or the least one whose gain a line search can see through rounding."""
        visible = math.sqrt(10.0 * self.rounding(x))
        return min(max(_AIM, visible), 0.5 * _CONVERGED)

    @property
    def approximate(self) -> Objective:
        """The log-likelihood with the average information for its curvature."""
        return Objective(self.value, lambda x: self.at(x).gradient, lambda x: -self.at(x).average_information)

    def approach(self, start: Floats, tolerance: float, max_step: float = _MAX_STEP) -> Optimum:
        """Take Newton's steps on the average information, which are cheap but converge only linearly."""
        return maximise(
            self.approximate,
            start,
            tolerance=tolerance,
            max_iterations=_MOST_APPROACH_STEPS,
            max_step=max_step,
            progress=self._report_step,
        )

    def maximise(self, start: Floats) -> Solution[P]:
        """`approach` the maximum, go on by BFGS, and end with Newton's steps on the observed information."""
        near = self.approach(start, _HANDOVER)
        point = self.at(near.x)
        exact = replace(self.approximate, hessian=lambda x: -self._curvature(x).information, magnitude=point.magnitude)
        search = functools.partial(
            maximise,
            exact,
            tolerance=self.tolerance(near.x),
            max_iterations=_MOST_FINAL_STEPS,
            progress=self._report_step,
        )
        close = search(near.x, "bfgs", information=point.average_information)
        final = search(close.x, "newton", max_step=_MAX_STEP)
        iterations = near.iterations + close.iterations + final.iterations
        return self.conclude(final.x, "newton", iterations, point.average_information)

    def conclude(self, x: Floats, method: str, iterations: int, average_information: Floats) -> Solution[P]:
        """Judge any solver's end by its gradient and observed information. `average_information` is from nearby."""
        x = self._with_exact_zeros(x, average_information)
        point = self.at(x)
        curvature = self._curvature(x)
        distance = Metric.of(curvature.information + _RIDGE * np.eye(len(x))).distance(point.gradient)
        optimum = Optimum(x, point.value, point.gradient, distance, method, iterations, distance <= _CONVERGED)
        return Solution(point, optimum, curvature, self)

    def _report_step(self, _fraction: float, message: str) -> None:
        self.report(message)

    def _with_exact_zeros(self, x: Floats, information: Floats) -> Floats:
        """Set to zero each diagonal entry of Λ, and what lies below it, that the likelihood does not miss."""
        factors, _, columns = self.layout.entries.T
        floor = self.at(x).value - max(_NEGLIGIBLE_LOSS, 10.0 * self.rounding(x))
        near_zero = (np.square(x) * np.diag(information) < _NEAR_ZERO**2)[: len(factors)]
        for entry in np.flatnonzero(near_zero & self.layout.diagonal):
            same_column = (factors == factors[entry]) & (columns == columns[entry])
            for zeroed in (np.flatnonzero(same_column & near_zero), entry):
                trial = x.copy()
                trial[zeroed] = 0.0
                if self.value(trial) >= floor:
                    x = trial
                    break
        return x

    def _curvature(self, x: Floats) -> Curvature:
        return self._curvatures(x.tobytes())

    def _differenced(self, x: Floats) -> Curvature:
        """Forward differences of the exact gradient give five digits, for half the cost of central ones."""
        centre = self.at(x)
        steps = centre.difference_steps
        at_centre = np.concatenate([centre.gradient, centre.log_variances])
        changes = np.zeros((len(x), len(at_centre)))
        for number, step in enumerate(steps):
            self._progress(self._fraction_done, "Measuring the curvature")
            try:
                point = self._evaluate(x + step)
                changes[number] = np.concatenate([point.gradient, point.log_variances]) - at_centre
            except np.linalg.LinAlgError:
                continue  # Past the edge of the domain; the direction counts as flat.
        hessian, log_variance_slopes = np.split(np.linalg.solve(steps, changes), [len(x)], axis=1)
        return Curvature(-0.5 * (hessian + hessian.T), log_variance_slopes)
