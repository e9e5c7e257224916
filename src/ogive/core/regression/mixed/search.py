"""The climb to the maximum over x = (θ, …), and what is measured there.

θ is not bounded: the likelihood is even in each column of Λ, so a variance of zero is an ordinary stationary point.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers import Objective, Optimum, maximise
from ogive.core.numerics.optimisers.objective import rounding
from ogive.core.numerics.optimisers.steps import Metric
from ogive.core.numerics.progress import Progress
from ogive.core.regression.mixed.layout import Layout

# Distances to the maximum in standard errors: the one aimed at, and the most that counts as converged.
_AIM, _CONVERGED = 1e-5, 1e-2
_STEP = 1e-5


class Point(Protocol):
    """The log-likelihood at one x. `guess` stands for its information; `watched` is differenced with the gradient."""

    value: float
    # The size of the terms that cancel within the value.
    magnitude: float

    @property
    def gradient(self) -> Floats: ...
    @property
    def guess(self) -> Floats: ...
    @property
    def watched(self) -> Floats: ...


P = TypeVar("P", bound=Point)


@dataclass(frozen=True)
class Summit(Generic[P]):
    """Where a search ended, the observed `information` (X, X) there, and the `slopes` (X, W) of what is watched."""

    point: P
    optimum: Optimum
    information: Floats
    slopes: Floats


class Surface(Generic[P]):
    """A likelihood whose last evaluations are remembered, since each costs a factorisation."""

    def __init__(self, evaluate: Callable[[Floats], P], layout: Layout, progress: Progress) -> None:
        self.layout, self._evaluate, self._progress, self._done = layout, evaluate, progress, 0.0
        self._points = functools.lru_cache(2)(lambda key: evaluate(np.frombuffer(key).copy()))
        self._measured: tuple[bytes, tuple[Floats, Floats]] | None = None

    def at(self, x: Floats) -> P:
        return self._points(x.tobytes())

    def value(self, x: Floats) -> float:
        try:
            return self.at(x).value if np.isfinite(x).all() else -math.inf
        except np.linalg.LinAlgError:
            return -math.inf

    def report(self, message: str) -> None:
        """Nobody knows how many steps remain, so each takes a fixed share of what is left."""
        self._done += 0.08 * (1.0 - self._done)
        self._progress(self._done, message)

    def rounding(self, x: Floats) -> float:
        return rounding(abs(self.at(x).value) + self.at(x).magnitude)

    def tolerance(self, x: Floats) -> float:
        """The aim, or the least distance whose gain rounding lets a line search see."""
        return min(max(_AIM, math.sqrt(10.0 * self.rounding(x))), 0.5 * _CONVERGED)

    def climb(self, x: Floats) -> Summit[P]:
        """Newton's steps on the guessed information, BFGS once they are short, and Newton's on the observed."""
        rough = Objective(self.value, lambda x: self.at(x).gradient, lambda x: -self.at(x).guess)
        search = functools.partial(maximise, progress=lambda _, message: self.report(message))
        near = search(rough, x, tolerance=0.3, max_iterations=30, max_step=1.0)
        exact = replace(rough, hessian=lambda x: -self._curvature(x)[0], magnitude=self.at(near.x).magnitude)
        tolerance, guess = self.tolerance(near.x), self.at(near.x).guess
        close = search(exact, near.x, "bfgs", tolerance=tolerance, max_iterations=60, information=guess)
        top = search(exact, close.x, tolerance=tolerance, max_iterations=60, max_step=1.0)
        return self.summit(top.x, "newton", near.iterations + close.iterations + top.iterations, guess)

    def summit(self, x: Floats, method: str, iterations: int, guess: Floats) -> Summit[P]:
        """Judge any solver's end by the gradient and the observed information. `guess` is from there or nearby."""
        x = self._snapped(x, guess)
        point, (information, slopes) = self.at(x), self._curvature(x)
        distance = Metric.of(information + 1e-8 * np.eye(len(x))).distance(point.gradient)
        optimum = Optimum(x, point.value, point.gradient, distance, method, iterations, distance <= _CONVERGED)
        return Summit(point, optimum, information, slopes)

    def _snapped(self, x: Floats, guess: Floats) -> Floats:
        """Set to exactly zero each diagonal entry of Λ, and what lies below it, that the likelihood does not miss."""
        entries, point = self.layout.entries, self.at(x)
        floor = point.value - max(1e-9, 10.0 * self.rounding(x))
        small = (np.square(x) * np.diag(guess) < 0.01)[: len(entries)]
        for entry in np.flatnonzero(small & self.layout.diagonal):
            column = (entries[:, [0, 2]] == entries[entry, [0, 2]]).all(axis=1)
            for chosen in (np.flatnonzero(column & small), entry):
                trial = x.copy()
                trial[chosen] = 0.0
                if self.value(trial) >= floor:
                    x = trial
                    break
        return x

    def _curvature(self, x: Floats) -> tuple[Floats, Floats]:
        if self._measured is None or self._measured[0] != x.tobytes():
            self._measured = x.tobytes(), self._differences(x)
        return self._measured[1]

    def _differences(self, x: Floats) -> tuple[Floats, Floats]:
        """Forward differences of the exact gradient: five digits, for half the cost of central ones."""
        centre, rows = self.at(x), []
        base = np.concatenate([centre.gradient, centre.watched])
        for step in np.diag(_STEP * np.maximum(np.abs(x), 0.05)):
            self._progress(self._done, "Measuring the curvature")
            try:
                point = self._evaluate(x + step)
                rows.append((np.concatenate([point.gradient, point.watched]) - base) / step.sum())
            except np.linalg.LinAlgError:
                rows.append(np.zeros(len(base)))
        hessian, slopes = np.split(np.array(rows), [len(x)], axis=1)
        return -0.5 * (hessian + hessian.T), slopes
