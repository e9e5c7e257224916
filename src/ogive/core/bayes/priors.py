"""From the plain coordinates x to parameters and back, with the priors and the Jacobians.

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
        remaining = 1.0  # the length that row d has left
        if p < layout.parameters:
            for e in range(d):
                factor[d, e] = remaining * math.tanh(x[p])
                remaining /= math.cosh(x[p])
                values[p] = 0.0
                for f in range(e + 1):
                    values[p] += factor[d, f] * factor[e, f]
                p += 1
        factor[d, d] = remaining


@leaf
def add_slope_prior(layout: Layout, priors: Priors, x: Floats, gradient: Floats) -> float:
    """The prior, averaged over the two directions of each dimension.

    That leaves the distribution of turned draws as it is, and makes the two directions exact mirror images even if
    the prior's mean is not zero, so a chain is right in whichever it finds.
    """
    value = 0.0
    precision = 1.0 / (priors.slope_sd * priors.slope_sd)
    for d in range(layout.dimensions):
        half_log_odds = 0.0  # of this direction against its mirror image
        for s in range(len(layout.axis)):
            if layout.axis[s] == d:
                half_log_odds += priors.slope_mean * precision * x[s]
        value += _log_cosh(half_log_odds)
        centre = priors.slope_mean * math.tanh(half_log_odds)
        for s in range(len(layout.axis)):
            if layout.axis[s] == d:
                value -= 0.5 * precision * x[s] * x[s]
                gradient[s] += precision * (centre - x[s])
    return value


@leaf
def add_item_priors(layout: Layout, priors: Priors, x: Floats, values: Floats, gradient: Floats) -> float:
    """The priors of intercepts and scales. `gradient` comes in the parameters and leaves in the coordinates.

    A coordinate that is a log adds itself to the log Jacobian.
    """
    value = 0.0
    for j in range(len(layout.size)):
        first = layout.start[j]
        last_intercept = layout.start[j + 1] - 1 if layout.size[j] else first
        if layout.size[j] == 0:
            scale = first + 1
            value += x[scale] - priors.scale_rate * values[scale]
            gradient[scale] = 1.0 + values[scale] * (gradient[scale] - priors.scale_rate)
        from_here_on = 0.0  # a coordinate moves its own intercept and all the later ones
        for p in range(last_intercept, first - 1, -1):
            standard = (values[p] - priors.intercept_mean) / priors.intercept_sd
            value -= 0.5 * standard * standard
            from_here_on += gradient[p] - standard / priors.intercept_sd
            if p > first:
                value += x[p]
                gradient[p] = 1.0 - from_here_on * math.exp(x[p])
        gradient[first] = from_here_on
    return value


@leaf
def add_lkj_prior(
    layout: Layout, priors: Priors, x: Floats, factor: Floats, by_factor: Floats, gradient: Floats
) -> float:
    """With its Jacobian, each partial correlation tanh x has the density cosh(x) to the −`power`.

    `by_factor` (D, D) is the likelihood's gradient in the `factor`. The correlations' part of `gradient` is written.
    """
    value = 0.0
    p = layout.start[-1]
    if p == layout.parameters:
        return value
    for d in range(layout.dimensions):
        remaining = 1.0
        for e in range(d):
            power = 2.0 * priors.lkj + layout.dimensions - 2 - e
            value -= power * _log_cosh(x[p])
            later_entries = 0.0
            for f in range(e + 1, d + 1):
                later_entries += by_factor[d, f] * factor[d, f]
            remaining /= math.cosh(x[p])
            gradient[p] = by_factor[d, e] * remaining / math.cosh(x[p]) - math.tanh(x[p]) * (later_entries + power)
            p += 1
    return value
