"""Stochastic gradient ascent over a `Stream`, with its noise reduced as in SVRG (Johnson and Zhang, 2013).

An epoch has two passes. The first sums the gradient and curvature where the epoch begins. The second steps through
the rows, in an order shuffled within each batch that is read; a step follows that whole gradient, corrected by how
its own rows' gradient has changed since. So the noise dies away, the order of the file does not bias the result, and
the stopping rule is exact. A lasso penalty is applied by soft thresholding (Xiao and Zhang, 2014).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ogive.core.families.links import log_side, steep_exp
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel
from ogive.core.numerics.optimisers import Optimum
from ogive.core.numerics.optimisers.proximal import proximal_step
from ogive.core.numerics.optimisers.steps import Metric
from ogive.core.numerics.progress import Progress
from ogive.core.regression.coordinates import Coordinates
from ogive.core.regression.stream import Stream
from ogive.core.regression.surface import Surface

FAMILIES = ("gaussian", "binomial", "poisson")
_GAUSSIAN, _BINOMIAL, _POISSON = range(3)
# The default rate lets an epoch shrink the error by up to e to this power.
_GAIN = 8.0
# An epoch that loses more than this share of the log-likelihood, which rounding could, has its rate cut by
# `_RATE_CUT`. Each good epoch then restores it by `_RATE_RECOVERY`.
_ROUNDING = 1e-10
_RATE_CUT = 4.0
_RATE_RECOVERY = 1.5
# Least squares is judged by its own residuals, down to a ten-millionth of the response's size.
_LEAST_VARIANCE = 1e-14
# Under the lasso, the default rate allows for curvatures down to this share of the largest.
_FLATTEST = 1e-3


class _Anchor(NamedTuple):
    """Where an epoch begins, with the penalised log-likelihood and its smooth part's derivatives over all rows."""

    theta: Floats
    value: float
    gradient: Floats
    information: Floats


class _Schedule(NamedTuple):
    """An epoch over `rows`, `size` to a step, in coordinates u where the curvature for a row is about 1.

    `mean_gradient` is that at the anchor, where u is `origin`. `ridge` is the ridge's curvature, or empty without one.
    """

    rows: int
    size: int
    rate: float
    mean_gradient: Floats
    origin: Floats
    thresholds: Floats
    ridge: Floats


class _Rows(NamedTuple):
    """A batch: its columns `x` (N, R) in u, the response `y` (N, 2) with its failures, and the anchor's `predictor`."""

    x: Floats
    y: Floats
    predictor: Floats
    weights: Floats


@dataclass
class Sgd:
    """A search for `find_maximum`. The rate is in coordinates where the curvature is 1, and `decay` is per epoch.

    An epoch that loses ground is undone and the rate cut; `undone` counts those.
    """

    stream: Stream
    family: str
    batch_size: int
    learning_rate: float | None
    decay: float
    epochs: int
    tolerance: float
    seed: int
    undone: int = 0

    def __call__(self, surface: Surface, progress: Progress) -> Optimum:
        thresholds = surface.coordinates.thresholds
        random = np.random.default_rng(self.seed)
        trial = np.zeros(len(thresholds))
        anchor = _Anchor(trial, -math.inf, np.full(len(trial), np.nan), np.eye(len(trial)))
        distance, rate_share, epoch = math.inf, 1.0, 0
        while True:
            with np.errstate(all="ignore"):
                value = surface.value(trial, order=2) - float(thresholds @ np.abs(trial))
            if value > -math.inf and value >= anchor.value - _ROUNDING * abs(anchor.value):
                anchor = _Anchor(trial, value, surface.gradient(trial), -surface.hessian(trial))
                distance = self._distance(anchor, thresholds)
                rate_share = min(1.0, _RATE_RECOVERY * rate_share)
            else:
                rate_share /= _RATE_CUT
                self.undone += 1
            progress(epoch / self.epochs, f"epoch {epoch}: {distance:.3g} standard errors to go")
            converged = distance <= self.tolerance
            if converged or epoch == self.epochs or anchor.value == -math.inf:
                return Optimum(anchor.theta, anchor.value, anchor.gradient, distance, "sgd", epoch, converged)
            trial = self._epoch(surface.coordinates, anchor, rate_share / (1.0 + self.decay * epoch), random)
            epoch += 1

    def _distance(self, anchor: _Anchor, thresholds: Floats) -> float:
        """The standard errors that are left to the maximum."""
        if thresholds.any():
            _, distance = proximal_step(anchor.information, anchor.gradient, anchor.theta, thresholds)
        else:
            distance = Metric.of(anchor.information).distance(anchor.gradient)
        if self.family != "gaussian":
            return distance
        return distance / math.sqrt(max(-2.0 * anchor.value / self.stream.count, _LEAST_VARIANCE))

    def _epoch(
        self, coordinates: Coordinates, anchor: _Anchor, rate_share: float, random: np.random.Generator
    ) -> Floats:
        """The θ that one pass of steps leads to."""
        root, schedule = self._schedule(coordinates, anchor, rate_share)
        move, batch_sum = np.zeros((2, len(root)))
        family = FAMILIES.index(self.family)
        seen = 0
        for part in self.stream.parts():
            [component] = part.components
            assert part.weights is not None
            response = component.response
            y = response.y if self.family == "binomial" else np.pad(response.y, ((0, 0), (0, 1)))
            rows = _Rows(
                x=np.ascontiguousarray(component.first.x @ (coordinates.directions @ root)),
                y=np.ascontiguousarray(y),
                predictor=component.predictors(coordinates.gamma(anchor.theta), slice(None)).ravel(),
                weights=part.weights / self.stream.unit**2,
            )
            _steps(family, response.observed.link, rows, random.permutation(len(y)), seen, schedule, move, batch_sum)
            seen += len(y)
        with np.errstate(all="ignore"):
            # Only this form leaves a coordinate that the lasso has set to 0 exactly 0.
            return root @ (schedule.origin + move) if coordinates.thresholds.any() else anchor.theta + root @ move

    def _schedule(self, coordinates: Coordinates, anchor: _Anchor, rate_share: float) -> tuple[Floats, _Schedule]:
        """The matrix that takes a move in u to one in θ, and the epoch's constants in u."""
        count = self.stream.count
        width = len(anchor.theta)
        size = min(self.batch_size, count)
        if coordinates.thresholds.any():  # Thresholding needs the coordinates kept apart, so they are only rescaled.
            curvatures = np.linalg.eigvalsh(anchor.information / count)
            root = np.eye(width) / math.sqrt(curvatures[-1])
            flattest = max(curvatures[0] / curvatures[-1], _FLATTEST)
            origin = anchor.theta / np.diag(root)
        else:
            root = Metric.of(anchor.information / count).root
            flattest = 1.0
            origin = np.zeros(width)
        # A batch's curvature exceeds the mean's by noise that grows with the width; a stable rate is the inverse.
        stable_rate = 1.0 / (1.0 + 2.0 * width * (1.0 / size - 1.0 / count))
        sufficient_rate = _GAIN * size / count / flattest
        rate = rate_share * (self.learning_rate or min(stable_rate, sufficient_rate))
        ridge = root.T @ coordinates.ridge_curvature @ root / count if coordinates.ridge.any() else np.zeros((0, 0))
        mean_gradient = anchor.gradient @ root / count
        return root, _Schedule(count, size, rate, mean_gradient, origin, coordinates.thresholds @ root / count, ridge)


@inline
def _slope(family: int, link: int, y: float, failures: float, z: float) -> float:
    """The derivative of a row's log-likelihood in its predictor z."""
    if family == _BINOMIAL:
        slope = y * log_side(link, z, True)[1] if y > 0.0 else 0.0
        return slope + failures * log_side(link, z, False)[1] if failures > 0.0 else slope
    return y - (z if family == _GAUSSIAN else steep_exp(z)[1])


@kernel
def _steps(
    family: int, link: int, rows: _Rows, order: Ints, seen: int, schedule: _Schedule, move: Floats, batch_sum: Floats
) -> None:
    """Step through some rows, after `seen` others. The `move` so far and a mini-batch's sum carry over."""
    x, responses, predictor, weights = rows
    count, size, rate, mean_gradient, origin, thresholds, ridge = schedule
    width = x.shape[1]
    for row in order:
        shift = 0.0
        for j in range(width):
            shift += x[row, j] * move[j]
        y, failures, z = responses[row, 0], responses[row, 1], predictor[row]
        change = weights[row] * (_slope(family, link, y, failures, z + shift) - _slope(family, link, y, failures, z))
        for j in range(width):
            batch_sum[j] += change * x[row, j]
        seen += 1
        if seen % size and seen < count:
            continue
        share = ((seen - 1) % size + 1) / size  # The last mini-batch may be short, and its step is too.
        for j in range(len(ridge)):
            for k in range(width):
                batch_sum[j] -= share * size * ridge[j, k] * move[k]
        for j in range(width):
            move[j] += rate * (share * mean_gradient[j] + batch_sum[j] / size)
            batch_sum[j] = 0.0
            if thresholds[j] > 0.0:
                point = origin[j] + move[j]
                move[j] = math.copysign(max(abs(point) - rate * share * thresholds[j], 0.0), point) - origin[j]
