"""A 0/1 response: P(1) = c + (u − c)·F(z + intercept).

The parameters are (intercept, c, u), with the asymptotes c for guessing and u for slipping (Barton and Lord, 1981).
"""

import math

from ogive.core.families.links import curve, log_side
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf

INTERCEPT, LOWER, UPPER = range(3)

# Keeps 1/P, and its square, finite where P underflows.
_SMALLEST_PROBABILITY = 1e-150


@inline
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    intercept, c, u = parameters[INTERCEPT], parameters[LOWER], parameters[UPPER]
    span = u - c
    floor = c if y > 0 else 1.0 - u  # the least that P(y) can be
    if floor == 0.0:
        # P(y) is a multiple of F or of 1 − F, whose log stays accurate where it underflows.
        value, first, second = log_side(link, z + intercept, y > 0)
        if span != 1.0:
            value += math.log(span)
        return value, first, second
    cdf, survival, density, log_density_slope = curve(link, z + intercept)
    probability = floor + span * (cdf if y > 0 else survival)
    first = (span if y > 0 else -span) * density / probability
    return math.log(probability), first, first * (log_density_slope - first)


@inline
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    """I = P′²/PQ and J = P′P″/PQ, where P = P(1) and Q = P(0)."""
    intercept, c, u = parameters[INTERCEPT], parameters[LOWER], parameters[UPPER]
    cdf, survival, density, log_density_slope = curve(link, z + intercept)
    span = u - c
    slope = span * density
    variance = (c + span * cdf) * (1.0 - u + span * survival)
    fisher = slope * (slope / variance) if variance > 0.0 else 0.0
    return fisher, fisher * log_density_slope


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    value, first, second = terms(y, z, link, parameters)
    cdf, survival, density, _ = curve(link, z + parameters[INTERCEPT])
    by_probability = (1.0 if y > 0 else -1.0) / max(math.exp(value), _SMALLEST_PROBABILITY)  # ∂ log p(y)/∂P(1)
    c_at = 1 + LOWER
    u_at = 1 + UPPER
    gradient[0] = gradient[1] = first
    gradient[c_at] = by_probability * survival
    gradient[u_at] = by_probability * cdf

    # The Hessian of log p is p″/p − gradient·gradient′, and p is linear in c and u.
    for row in range(4):
        for column in range(4):
            hessian[row, column] = -gradient[row] * gradient[column]
    for row in range(2):  # z and the intercept
        hessian[row, 0] = hessian[row, 1] = second
        hessian[row, c_at] = hessian[c_at, row] = hessian[row, c_at] - by_probability * density
        hessian[row, u_at] = hessian[u_at, row] = hessian[row, u_at] + by_probability * density
    return value
