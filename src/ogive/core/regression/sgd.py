"""Stochastic gradient ascent over a `Stream`, with its noise reduced as in SVRG (Johnson and Zhang, 2013).

An epoch has two passes. The first sums the gradient and curvature where the epoch begins. The second steps through
the rows, in an order shuffled within each batch that is read; a step follows that whole gradient, corrected by how
its own rows' gradient has changed since. So the noise dies away, the order of the file does not bias the result, and
the stopping rule is exact. A lasso penalty is applied by soft thresholding (Xiao and Zhang, 2014).
"""

import math
from dataclasses import dataclass

import numpy as np

from ogive.core.families.links import log_side, steep_exp
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel
from ogive.core.numerics.optimisers import Optimum
from ogive.core.numerics.optimisers.proximal import proximal_step
from ogive.core.numerics.optimisers.steps import Metric
from ogive.core.numerics.progress import Progress
from ogive.core.regression.stream import Stream
from ogive.core.regression.surface import Surface

FAMILIES = ("gaussian", "binomial", "poisson")
_GAUSSIAN, _BINOMIAL, _POISSON = range(3)
# The default rate lets an epoch shrink the error by up to e to this power.
_GAIN = 8.0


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
        thresholds, random = surface.coordinates.thresholds, np.random.default_rng(self.seed)
        theta, value, caution, epoch = np.zeros(len(thresholds)), -math.inf, 1.0, 0
        trial, gradient, information, distance = theta, theta * np.nan, np.eye(len(theta)), math.inf
        while True:
            with np.errstate(all="ignore"):
                reached = surface.value(trial, 2) - float(thresholds @ np.abs(trial))
            if reached > -math.inf and reached >= value - 1e-10 * abs(value):
                theta, value, caution = trial, reached, min(1.0, 1.5 * caution)
                gradient, information = surface.gradient(theta), -surface.hessian(theta)
                distance = self._distance(theta, value, gradient, information, thresholds)
            else:
                caution, self.undone = caution / 4.0, self.undone + 1
            progress(epoch / self.epochs, f"epoch {epoch}: {distance:.3g} standard errors to go")
            if distance <= self.tolerance or epoch == self.epochs or value == -math.inf:
                return Optimum(theta, value, gradient, distance, "sgd", epoch, distance <= self.tolerance)
            slowing = caution / (1.0 + self.decay * epoch)
            trial, epoch = self._epoch(surface, theta, gradient, information, slowing, random), epoch + 1

    def _distance(self, theta: Floats, value: float, gradient: Floats, information: Floats, limits: Floats) -> float:
        lasso = limits.any()
        length = (
            proximal_step(information, gradient, theta, limits)[1]
            if lasso
            else Metric.of(information).distance(gradient)
        )
        # Least squares is judged by its own residuals, down to a ten-millionth of the response's size.
        return length / math.sqrt(max(-2.0 * value / self.stream.count, 1e-14)) if self.family == "gaussian" else length

    def _epoch(
        self,
        surface: Surface,
        theta: Floats,
        gradient: Floats,
        information: Floats,
        slowing: float,
        random: np.random.Generator,
    ) -> Floats:
        at, count = surface.coordinates, self.stream.count
        size, lasso = min(self.batch_size, count), at.thresholds.any()
        if lasso:  # thresholding needs the coordinates kept apart, so they are only rescaled
            values = np.linalg.eigvalsh(information / count)
            root, slowest = np.eye(len(theta)) / math.sqrt(values[-1]), max(values[0] / values[-1], 1e-3)
        else:
            root, slowest = Metric.of(information / count).root, 1.0
        default = min(1.0 / (1.0 + 2.0 * len(theta) * (1.0 / size - 1.0 / count)), _GAIN * size / count / slowest)
        rate, origin = slowing * (self.learning_rate or default), theta / np.diag(root) if lasso else 0.0 * theta
        fixed = np.array([gradient @ root / count, origin, at.thresholds @ root / count])
        ridge = root.T @ at.ridge_curvature @ root / count if at.ridge.any() else np.zeros((0, 0))
        moving, seen = np.zeros((2, len(theta))), 0
        for part in self.stream.parts():
            component, given = part.components[0], part.weights
            assert given is not None
            response = component.response
            y = response.y if self.family == "binomial" else np.pad(response.y, ((0, 0), (0, 1)))
            weights = given / self.stream.unit**2
            rows = np.column_stack([y, component.predictors(at.gamma(theta), slice(None)), weights])
            x, order = np.ascontiguousarray(component.first.x @ (at.directions @ root)), random.permutation(len(y))
            kind = FAMILIES.index(self.family)
            _steps(
                kind,
                response.observed.link,
                x,
                np.ascontiguousarray(rows),
                order,
                seen,
                count,
                size,
                rate,
                fixed,
                ridge,
                moving,
            )
            seen += len(y)
        with np.errstate(all="ignore"):
            return root @ (origin + moving[0]) if lasso else theta + root @ moving[0]


@inline
def _slope(family: int, link: int, y: float, failures: float, z: float) -> float:
    if family == _BINOMIAL:
        slope = y * log_side(link, z, True)[1] if y > 0.0 else 0.0
        return slope + failures * log_side(link, z, False)[1] if failures > 0.0 else slope
    return y - (z if family == _GAUSSIAN else steep_exp(z)[1])


@kernel
def _steps(
    family: int,
    link: int,
    x: Floats,
    rows: Floats,
    order: Ints,
    seen: int,
    count: int,
    size: int,
    rate: float,
    fixed: Floats,
    ridge: Floats,
    moving: Floats,
) -> None:
    """`rows` (N, 4) holds the response, its failures, the predictor at the epoch's start and the weight.

    `fixed` holds the mean gradient at that start, the start itself and the lasso's thresholds. `moving` holds the
    move so far and a mini-batch's sum, which carries over from one call to the next.
    """
    width = x.shape[1]
    for row in order:
        shift = 0.0
        for j in range(width):
            shift += x[row, j] * moving[0, j]
        y, failures, z = rows[row, 0], rows[row, 1], rows[row, 2]
        change = rows[row, 3] * (_slope(family, link, y, failures, z + shift) - _slope(family, link, y, failures, z))
        for j in range(width):
            moving[1, j] += change * x[row, j]
        seen += 1
        if seen % size and seen < count:
            continue
        share = ((seen - 1) % size + 1) / size  # the last mini-batch may be short, and its step is too
        for j in range(len(ridge)):
            for k in range(width):
                moving[1, j] -= share * size * ridge[j, k] * moving[0, k]
        for j in range(width):
            moving[0, j] += rate * (share * fixed[0, j] + moving[1, j] / size)
            moving[1, j] = 0.0
            if fixed[2, j] > 0.0:
                point = fixed[1, j] + moving[0, j]
                moving[0, j] = math.copysign(max(abs(point) - rate * share * fixed[2, j], 0.0), point) - fixed[1, j]
