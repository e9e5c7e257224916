"""Weighted means and covariances of points that come in pieces, with weights known by their logs.

Two pieces with shares a and b of the weight merge as Chan, Golub and LeVeque (1979) show:

    mean = a·mean₁ + b·mean₂        cov = a·cov₁ + b·cov₂ + ab·(mean₂ − mean₁)(mean₂ − mean₁)′
"""

import math

import numpy as np

from ogive.core.irt.integration.estimates import Estimates
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf

# The log-weight of a column that only pads. It is finite, so that sums with it stay numbers.
LOG_ZERO = -1e300
# A piece whose heaviest point lies this far below the log of the weight so far is lost in rounding.
_NEGLIGIBLE_DEPTH = 60.0


def start(persons: int, dimensions: int) -> Estimates:
    """The estimates of no points yet, for `absorb` to update."""
    estimates = Estimates.empty(persons, dimensions)
    estimates.theta[:], estimates.covariance[:], estimates.log_likelihood[:] = 0.0, 0.0, -np.inf
    return estimates


def as_columns(nodes: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """`nodes` (Q, D) as coordinates (D, padded Q), with their log-weights, as `absorb` takes them."""
    padding = simd.padded(len(nodes)) - len(nodes)
    return simd.aligned_copy(nodes.T), np.pad(log_weights, (0, padding), constant_values=LOG_ZERO)


@leaf
def absorb(coordinates: Floats, weights: Floats, mean: Floats, out: Estimates, i: int) -> None:
    """Merge points (D, Q) into person i's moments. Q is a multiple of eight, and `mean` (D,) is work space.

    `weights` (Q,) come in as logs, and unless they are negligible are left as weights with a peak of 1.
    """
    dimensions, count = coordinates.shape
    peaks = simd.repeat(LOG_ZERO)
    for q in range(0, count, simd.WIDTH):
        peaks = simd.maximum(peaks, simd.load(weights, q))
    peak = simd.largest(peaks)
    log_earlier = out.log_likelihood[i]
    if peak < log_earlier - _NEGLIGIBLE_DEPTH:
        return
    sums = simd.repeat(0.0)
    for q in range(0, count, simd.WIDTH):
        weight = simd.exp(simd.load(weights, q) - peak)
        simd.store(weights, q, weight)
        sums += weight
    mass = simd.total(sums)

    log_piece = peak + math.log(mass)
    log_both = max(log_earlier, log_piece) + math.log1p(math.exp(-abs(log_earlier - log_piece)))
    earlier_share = math.exp(log_earlier - log_both)
    piece_share = math.exp(log_piece - log_both)
    theta, covariance = out.theta[i], out.covariance[i]
    for d in range(dimensions):
        sums = simd.repeat(0.0)
        for q in range(0, count, simd.WIDTH):
            sums = simd.fma(simd.load(weights, q), simd.load(coordinates, d * count + q), sums)
        mean[d] = simd.total(sums) / mass
        for e in range(d + 1):
            sums = simd.repeat(0.0)
            for q in range(0, count, simd.WIDTH):
                weighted = simd.load(weights, q) * (simd.load(coordinates, d * count + q) - mean[d])
                sums = simd.fma(weighted, simd.load(coordinates, e * count + q) - mean[e], sums)
            within = simd.total(sums) / mass
            between = earlier_share * (mean[d] - theta[d]) * (mean[e] - theta[e])
            covariance[d, e] = covariance[e, d] = earlier_share * covariance[d, e] + piece_share * (within + between)
    for d in range(dimensions):
        theta[d] += piece_share * (mean[d] - theta[d])
    out.log_likelihood[i] = log_both
