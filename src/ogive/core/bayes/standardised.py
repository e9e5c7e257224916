"""Categorical items are sampled on the scale of factor analysis, where their posterior is much nearer to normal.

The share of right answers pins down an item's threshold, intercept/√(1 + |slopes|²/1.7²), whatever its slopes are
(Lord and Novick, 1968). So a slope and an intercept lie along a ridge, which for a very easy or very hard item is
narrow and has a long tail towards steep slopes. The sampler's coordinates x straighten the ridge and shorten its tail:

    slope = 1.7·sinh x        first intercept = stretch·x        log gap = x + log stretch

where stretch = √(1 + |slopes|²/1.7²). For an item of one dimension, tanh x is the standardised loading. The left sides
are the *plain* coordinates, in which the priors are written. All other coordinates are the same on both scales.
"""

import math

from ogive.core.bayes.layout import Layout
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf

# The SD of the normal distribution that is closest to the logistic.
_LOGISTIC_SD = 1.7


@inline
def _stretch(layout: Layout, plain: Floats, j: int) -> float:
    square = 1.0
    for s in range(layout.first[j], layout.first[j + 1]):
        square += (plain[s] / _LOGISTIC_SD) ** 2
    return math.sqrt(square)


@leaf
def to_plain(layout: Layout, x: Floats) -> None:
    """Turn the sampler's coordinates (P,) into the plain ones, in place."""
    for j in range(len(layout.size)):
        if layout.size[j]:
            for s in range(layout.first[j], layout.first[j + 1]):
                x[s] = _LOGISTIC_SD * math.sinh(x[s])
            stretch = _stretch(layout, x, j)
            x[layout.start[j]] *= stretch
            for p in range(layout.start[j] + 1, layout.start[j + 1]):
                x[p] += math.log(stretch)


@leaf
def from_plain(layout: Layout, x: Floats) -> None:
    """The inverse of `to_plain`."""
    for j in range(len(layout.size)):
        if layout.size[j]:
            stretch = _stretch(layout, x, j)
            for s in range(layout.first[j], layout.first[j + 1]):
                x[s] = math.asinh(x[s] / _LOGISTIC_SD)
            x[layout.start[j]] /= stretch
            for p in range(layout.start[j] + 1, layout.start[j + 1]):
                x[p] -= math.log(stretch)


@leaf
def add_jacobian(layout: Layout, plain: Floats, gradient: Floats) -> float:
    """The log Jacobian of `to_plain`. `gradient` comes in the plain coordinates, and leaves in the sampler's."""
    value = 0.0
    for j in range(len(layout.size)):
        if layout.size[j]:
            first = layout.start[j]
            stretch = _stretch(layout, plain, j)
            by_log_stretch = 1.0 + gradient[first] * plain[first]
            for p in range(first + 1, layout.start[j + 1]):
                by_log_stretch += gradient[p]
            gradient[first] *= stretch

            jacobian = stretch
            for s in range(layout.first[j], layout.first[j + 1]):
                derivative = math.sqrt(_LOGISTIC_SD**2 + plain[s] ** 2)  # of the slope in x: 1.7·cosh x
                by_slope = gradient[s] + by_log_stretch * plain[s] / (_LOGISTIC_SD * stretch) ** 2
                gradient[s] = by_slope * derivative + plain[s] / derivative
                jacobian *= derivative
            value += math.log(jacobian)
    return value
