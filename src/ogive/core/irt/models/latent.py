"""The distribution of θ in a population."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ogive.core.families import location_scale
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, kernel
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import Rule


class _Shape(NamedTuple):
    """A standard distribution's mean and SD; then, in SDs, how far its tails reach and how sharply it turns."""

    mean: float
    sd: float
    reach: float
    sharpness: float
    curvature: float


_SHAPES = {
    "normal": _Shape(0.0, 1.0, 9.0, 0.0, 1.0),
    "logistic": _Shape(0.0, math.pi / math.sqrt(3), 26.0, 1.9, 1.7),
    "gumbel_min": _Shape(-np.euler_gamma, math.pi / math.sqrt(6), 36.0, 3.3, 8.0),
    "gumbel_max": _Shape(np.euler_gamma, math.pi / math.sqrt(6), 36.0, 3.3, 8.0),
}


class Line(NamedTuple):
    """A one-dimensional density as kernels take it: a location-scale family's number and parameters."""

    kind: int
    parameters: Floats


@dataclass(frozen=True, eq=False)
class Latent:
    """`moments` are its mean and covariance.

    `distribution` is `normal`; in one dimension also `logistic`, `gumbel_min` or `gumbel_max`; or `histogram` or
    `classes`, which have all their mass on the nodes of `support`. The nodes of classes are the unit vectors.
    """

    moments: Normal
    distribution: str = "normal"
    support: Rule | None = None

    @classmethod
    def discrete(cls, distribution: str, support: Rule) -> "Latent":
        mean = support.weights @ support.nodes
        centred = support.nodes - mean
        return cls(Normal(mean, (centred.T * support.weights) @ centred), distribution, support)

    @cached_property
    def line(self) -> Line:
        shape = _SHAPES[self.distribution]
        scale = self.moments.sd[0] / shape.sd
        parameters = np.array([self.moments.mean[0] - scale * shape.mean, scale])
        return Line(location_scale.NAMES.index(self.distribution), parameters)

    @property
    def reach(self) -> float:
        """The distance from the mean, in one dimension, past which the density has fallen by e⁻⁴⁰."""
        return float(_SHAPES[self.distribution].reach * self.moments.sd[0])

    @property
    def sharpness(self) -> float:
        """As `shapes.steepest` has it for items."""
        return float(_SHAPES[self.distribution].sharpness / self.moments.sd[0])

    @property
    def curvature(self) -> float:
        """The largest curvature of the log-density where it has mass, in one dimension."""
        return float(_SHAPES[self.distribution].curvature / self.moments.covariance[0, 0])

    def log_density(self, points: Floats) -> Floats:
        """Shape (N,), for `points` (N, D). A discrete distribution has none."""
        if self.distribution == "normal":
            return self.moments.log_density(points)
        return _line_log_density(self.line, points[:, 0].copy())


@inline
def line_terms(line: Line, x: float) -> tuple[float, float, float]:
    """The log-density at x and its first two derivatives."""
    value, first, second = location_scale.terms(line.kind, x, 0.0, 0, line.parameters)
    return value, -first, second


@kernel
def _line_log_density(line: Line, points: Floats) -> Floats:
    values = np.empty(len(points))
    for q in range(len(points)):
        values[q] = line_terms(line, points[q])[0]
    return values
