"""Weighted means and covariances of points that come in pieces, with weights known by their logs."""

import math

import numpy as np

from ogive.core.irt.integration.estimates import Estimates
from ogive.core.numerics import simd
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
    return simd.aligned_copy(nodes.T), np.pad(log_weights, (0, -len(nodes) % simd.WIDTH), constant_values=NOTHING)


@leaf
def absorb(coordinates: Floats, heights: Floats, shift: Floats, out: Estimates, i: int) -> None:
    """Merge points (D, Q) whose log-weights are `heights` (Q,) into person i's moments (Chan et al., 1979).

    Q is a multiple of eight. `heights` and `shift` (D,) are overwritten.
    """
    dimensions, count = coordinates.shape
    top = sums = simd.repeat(NOTHING)
    for q in range(0, count, 8):
        top = simd.maximum(top, simd.load(heights, q))
    peak, sums = simd.largest(top), simd.repeat(0.0)
    if peak < out.log_likelihood[i] - 60.0:
        return
    for q in range(0, count, 8):
        weights = simd.exp(simd.load(heights, q) - peak)
        simd.store(heights, q, weights)
        sums += weights
    mass = simd.total(sums)
    earlier, own = out.log_likelihood[i], peak + math.log(mass)
    both = max(earlier, own) + math.log1p(math.exp(-abs(earlier - own)))
    kept, share = math.exp(earlier - both), math.exp(own - both)
    theta, covariance = out.theta[i], out.covariance[i]
    for d in range(dimensions):
        sums = simd.repeat(0.0)
        for q in range(0, count, 8):
            sums = simd.fma(simd.load(heights, q), simd.load(coordinates, d * count + q), sums)
        shift[d] = simd.total(sums) / mass
        for e in range(d + 1):
            sums = simd.repeat(0.0)
            for q in range(0, count, 8):
                weighted = simd.load(heights, q) * (simd.load(coordinates, d * count + q) - shift[d])
                sums = simd.fma(weighted, simd.load(coordinates, e * count + q) - shift[e], sums)
            between = kept * (shift[d] - theta[d]) * (shift[e] - theta[e])
            covariance[d, e] = covariance[e, d] = kept * covariance[d, e] + share * (simd.total(sums) / mass + between)
    for d in range(dimensions):
        theta[d] += share * (shift[d] - theta[d])
    out.log_likelihood[i] = both
