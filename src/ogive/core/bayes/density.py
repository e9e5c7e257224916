"""The steps before and after a likelihood that make it a log posterior density.

Under the logit link a graded probability is a product: F(a) − F(b) = F(a)·(1 − F(b))·(1 − exp(b − a)), and a 2PL
item is a graded one with one edge. The likelihoods take the first two factors, edge by edge. The third does not
depend on θ, and is added here once for each category.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.bayes.layout import Layout, plain_coordinates
from ogive.core.bayes.priors import Priors, add_item_priors, add_lkj_prior, add_slope_prior, constrain
from ogive.core.bayes.standardised import add_jacobian, from_plain, to_plain
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import kernel, leaf


class Point(NamedTuple):
    """The parameters at some coordinates, and the sums to which a likelihood adds its gradient."""

    plain: Floats  # (P,) the coordinates in which the priors are written
    values: Floats  # (P,)
    factor: Floats  # (D, D) L, where LL′ is the correlation matrix
    whitener: Floats  # (D, D) L⁻¹
    precision: Floats  # (D, D)
    gradient: Floats  # in the items' parameters, and in any coordinates past the P
    by_precision: Floats  # (D, D), symmetric


@leaf
def _add_product(scale: float, a: Floats, b: Floats, out: Floats) -> None:
    """Add scale·A′B."""
    for k in range(len(a)):
        for d in range(len(a)):
            for e in range(len(a)):
                out[d, e] += scale * a[k, d] * b[k, e]


@kernel
def point_at(layout: Layout, x: Floats) -> Point:
    """The parameters at the sampler's coordinates x, with gradients of zero."""
    size = layout.dimensions
    values = np.zeros(layout.parameters)
    factor, whitener, precision, by_precision = np.zeros((4, size, size))
    plain = x[: layout.parameters].copy()
    to_plain(layout, plain)
    constrain(layout, plain, values, factor)
    for d in range(size):
        whitener[d, d] = 1.0 / factor[d, d]
        for e in range(d):
            for f in range(e, d):
                whitener[d, e] -= factor[d, f] * whitener[f, e] * whitener[d, d]
    _add_product(1.0, whitener, whitener, precision)
    return Point(plain, values, factor, whitener, precision, np.zeros(len(x)), by_precision)


def coordinates_of(layout: Layout, values: Floats) -> Floats:
    """The sampler's coordinates (P,) for these parameters."""
    x = plain_coordinates(layout, values)
    from_plain(layout, x)
    return x


@kernel
def complete(layout: Layout, priors: Priors, gaps: Floats, point: Point) -> float:
    """The rest of the log density. Turns `point.gradient` into the whole density's, in the sampler's coordinates.

    `gaps` (P,) counts the responses between each intercept and the one before.
    """
    gradient = point.gradient
    plain = point.plain
    size = layout.dimensions
    value = 0.0
    for p in range(len(gaps)):
        if gaps[p] > 0.0:
            gap = math.exp(plain[p])
            value += gaps[p] * math.log(-math.expm1(-gap))
            gradient[p - 1] += gaps[p] / math.expm1(gap)
            gradient[p] -= gaps[p] / math.expm1(gap)

    # With K the precision and G the gradient in it, the gradient in L is −2·K·G·L⁻ᵀ.
    g_times_k, transposed_whitener, by_factor = np.zeros((3, size, size))
    _add_product(1.0, point.by_precision, point.precision, g_times_k)
    for d in range(size):
        for e in range(size):
            transposed_whitener[d, e] = point.whitener[e, d]
    _add_product(-2.0, g_times_k, transposed_whitener, by_factor)

    value += add_lkj_prior(layout, priors, plain, point.factor, by_factor, gradient)
    value += add_slope_prior(layout, priors, plain, gradient)
    value += add_item_priors(layout, priors, plain, point.values, gradient)
    return value + add_jacobian(layout, plain, gradient)
