"""Weighted means and covariances of points that come in pieces, with weights known by their logs."""

import math

import numpy as np

from ogive.core.irt.scoring.estimates import Estimates
from ogive.core.numerics import lanes
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf

# The log-weight of a column that only pads. It is finite, so that sums with it stay numbers.
NOTHING = -1e300


def start(persons: int, dimensions: int) -> Estimates:
    """The estimates of no points yet, for `absorb` to update."""
    estimates = Estimates.empty(persons, dimensions)
    estimates.theta[:], estimates.covariance[:], estimates.log_likelihood[:] = 0.0, 0.0, -np.inf
    return estimates


def as_columns(nodes: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """`nodes` (Q, D) as coordinates (D, padded Q), with their log-weights, as `absorb` takes them."""
    return lanes.aligned_copy(nodes.T), np.pad(log_weights, (0, -len(nodes) % lanes.WIDTH), constant_values=NOTHING)


@leaf
def absorb(coordinates: Floats, heights: Floats, shift: Floats, out: Estimates, i: int) -> None:
    """Merge points (D, Q) whose log-weights are `heights` (Q,) into person i's moments (Chan et al., 1979).

    Q is a multiple of eight. `heights` and `shift` (D,) are overwritten.
    """
    dimensions, count = coordinates.shape
    top = sums = lanes.repeat(NOTHING)
    for q in range(0, count, 8):
        top = lanes.maximum(top, lanes.load(heights, q))
    peak, sums = lanes.largest(top), lanes.repeat(0.0)
    if peak < out.log_likelihood[i] - 60.0:
        return
    for q in range(0, count, 8):
        weights = lanes.exp(lanes.load(heights, q) - peak)
        lanes.store(heights, q, weights)
        sums += weights
    mass = lanes.total(sums)
    earlier, own = out.log_likelihood[i], peak + math.log(mass)
    both = max(earlier, own) + math.log1p(math.exp(-abs(earlier - own)))
    kept, share = math.exp(earlier - both), math.exp(own - both)
    theta, covariance = out.theta[i], out.covariance[i]
    for d in range(dimensions):
        sums = lanes.repeat(0.0)
        for q in range(0, count, 8):
            sums = lanes.fma(lanes.load(heights, q), lanes.load(coordinates, d * count + q), sums)
        shift[d] = lanes.total(sums) / mass
        for e in range(d + 1):
            sums = lanes.repeat(0.0)
            for q in range(0, count, 8):
                weighted = lanes.load(heights, q) * (lanes.load(coordinates, d * count + q) - shift[d])
                sums = lanes.fma(weighted, lanes.load(coordinates, e * count + q) - shift[e], sums)
            between = kept * (shift[d] - theta[d]) * (shift[e] - theta[e])
            covariance[d, e] = covariance[e, d] = kept * covariance[d, e] + share * (lanes.total(sums) / mass + between)
    for d in range(dimensions):
        theta[d] += share * (shift[d] - theta[d])
    out.log_likelihood[i] = both
