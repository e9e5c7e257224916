"""The distribution of θ in a population, as a prior for scoring.

It is always given by its mean and covariance, whatever its shape. `density` turns those into the location and scale of
a logistic or Gumbel distribution. `reach`, `sharpness` and `curvature` tell an integration rule how wide and how fine
its grid must be.
"""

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
    """A standard distribution's mean and SD, and what `Latent`'s properties of the same names are at an SD of 1."""

    mean: float
    sd: float
    reach: float
    sharpness: float
    curvature: float


_SHAPES = {
    "normal": _Shape(0.0, 1.0, reach=9.0, sharpness=0.0, curvature=1.0),
    "logistic": _Shape(0.0, math.pi / math.sqrt(3), reach=26.0, sharpness=1.9, curvature=1.7),
    "gumbel_min": _Shape(-np.euler_gamma, math.pi / math.sqrt(6), reach=36.0, sharpness=3.3, curvature=8.0),
    "gumbel_max": _Shape(np.euler_gamma, math.pi / math.sqrt(6), reach=36.0, sharpness=3.3, curvature=8.0),
}


class Density(NamedTuple):
    """A one-dimensional density as kernels take it: a location-scale family's number and parameters."""

    kind: int
    parameters: Floats


@dataclass(frozen=True, eq=False)
class Latent:
    """A distribution of θ, whose `moments` are its mean and covariance.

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
    def density(self) -> Density:
        """The density, in one dimension, as kernels take it."""
        shape = _SHAPES[self.distribution]
        scale = self.moments.sd[0] / shape.sd
        location = self.moments.mean[0] - scale * shape.mean
        return Density(location_scale.NAMES.index(self.distribution), np.array([location, scale]))

    @property
    def reach(self) -> float:
        """The distance from the mean, in one dimension, past which the density has fallen by e⁻⁴⁰."""
        return float(_SHAPES[self.distribution].reach * self.moments.sd[0])

    @property
    def sharpness(self) -> float:
        """The slope of a logistic curve that turns as quickly as this density can, as for items in `shapes`."""
        return float(_SHAPES[self.distribution].sharpness / self.moments.sd[0])

    @property
    def curvature(self) -> float:
        """The largest curvature of the log-density where it has mass, in one dimension."""
        return float(_SHAPES[self.distribution].curvature / self.moments.covariance[0, 0])

    def log_density(self, points: Floats) -> Floats:
        """Shape (N,), for `points` (N, D). A discrete distribution has none."""
        if self.distribution == "normal":
            return self.moments.log_density(points)
        return _log_densities(self.density, points[:, 0].copy())


@inline
def log_prior(prior: Density, theta: float) -> tuple[float, float, float]:
    """The log-density at θ and its first two derivatives."""
    # θ stands as the family's response, at z = 0. The density depends on θ − location, so the slope changes sign.
    value, by_location, second = location_scale.terms(prior.kind, theta, 0.0, 0, prior.parameters)
    return value, -by_location, second


@kernel
def _log_densities(prior: Density, points: Floats) -> Floats:
    values = np.empty(len(points))
    for q in range(len(points)):
        values[q] = log_prior(prior, points[q])[0]
    return values
