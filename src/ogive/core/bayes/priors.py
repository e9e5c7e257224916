"""From the sampler's coordinates to parameters and back, with the priors and the Jacobians.

The correlations' Cholesky factor is built from partial correlations, which under the LKJ distribution are
independent betas (Lewandowski, Kurowicka and Joe, 2009).
"""

import math
from typing import NamedTuple

from ogive.core.bayes.layout import Layout
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf


class Priors(NamedTuple):
    """Normal slopes, normal intercepts that are kept in order, exponential scales and an LKJ correlation."""

    slope_mean: float = 0.0
    slope_sd: float = 3.0
    intercept_mean: float = 0.0
    intercept_sd: float = 5.0
    scale_rate: float = 0.5
    lkj: float = 1.0


@inline
def _log_cosh(x: float) -> float:
    """Up to a constant."""
    return abs(x) + math.log1p(math.exp(-2.0 * abs(x)))


@leaf
def constrain(layout: Layout, x: Floats, values: Floats, factor: Floats) -> None:
    """Write the parameters (P,) at x, and into zeros (D, D) the correlations' lower Cholesky factor."""
    for p in range(layout.start[-1]):
        values[p] = x[p]
    for j in range(len(layout.size)):
        for p in range(layout.start[j] + 1, layout.start[j + 1]):
            values[p] = values[p - 1] - math.exp(x[p]) if layout.size[j] else math.exp(x[p])
    p = layout.start[-1]
    for d in range(layout.dimensions):
        left = 1.0
        for e in range(d if p < layout.parameters else 0):
            factor[d, e], values[p] = left * math.tanh(x[p]), 0.0
            left /= math.cosh(x[p])
            for f in range(e + 1):
                values[p] += factor[d, f] * factor[e, f]
            p += 1
        factor[d, d] = left


@leaf
def add_slope_prior(layout: Layout, priors: Priors, x: Floats, gradient: Floats) -> float:
    """The prior, averaged over the two directions of each dimension.

    That leaves the distribution of turned draws as it is, and makes the two directions exact mirror images even if
    the prior's mean is not zero, so a chain is right in whichever it finds.
    """
    value, precision = 0.0, 1.0 / (priors.slope_sd * priors.slope_sd)
    for d in range(layout.dimensions):
        lean = 0.0
        for s in range(len(layout.axis)):
            lean += priors.slope_mean * precision * x[s] if layout.axis[s] == d else 0.0
        value, centre = value + _log_cosh(lean), priors.slope_mean * math.tanh(lean)
        for s in range(len(layout.axis)):
            if layout.axis[s] == d:
                value -= 0.5 * precision * x[s] * x[s]
                gradient[s] += precision * (centre - x[s])
    return value


@leaf
def add_item_priors(layout: Layout, priors: Priors, x: Floats, values: Floats, gradient: Floats) -> float:
    """For intercepts and scales. `gradient` comes in the parameters and leaves in the coordinates."""
    value = 0.0
    for j in range(len(layout.size)):
        first, later = layout.start[j], 0.0
        for p in range(layout.start[j + 1] - 1, first - 1, -1):
            if p > first and layout.size[j] == 0:
                value += x[p] - priors.scale_rate * values[p]
                gradient[p] = 1.0 + values[p] * (gradient[p] - priors.scale_rate)
                continue
            standard = (values[p] - priors.intercept_mean) / priors.intercept_sd
            later += gradient[p] - standard / priors.intercept_sd
            value += (x[p] if p > first else 0.0) - 0.5 * standard * standard
            gradient[p] = 1.0 - later * math.exp(x[p]) if p > first else later
    return value


@leaf
def add_lkj_prior(layout: Layout, priors: Priors, x: Floats, factor: Floats, pull: Floats, gradient: Floats) -> float:
    """`pull` (D, D) is the likelihood's gradient in the `factor`; the correlations' part of `gradient` is written."""
    value, p = 0.0, layout.start[-1]
    for d in range(layout.dimensions):
        left = 1.0
        for e in range(d if p < layout.parameters else 0):
            shape, later = 2.0 * priors.lkj + layout.dimensions - 2 - e, 0.0
            for f in range(e + 1, d + 1):
                later += pull[d, f] * factor[d, f]
            left /= math.cosh(x[p])
            value -= shape * _log_cosh(x[p])
            gradient[p] = pull[d, e] * left / math.cosh(x[p]) - math.tanh(x[p]) * (later + shape)
            p += 1
    return value
