"""Samejima's (1969) graded response: P(Y ≥ k) = F(z + intercept k). The parameters are the K falling intercepts.

A category's probability is a difference P = A − B of two tail areas, the outer A and the inner B. They are taken from
the tail in which both are small, so that the difference does not cancel. With the odds o = B/P,

    log P = log A − log(1 + o)        (log P)′ = (log A)′ + o·((log A)′ − (log B)′)
"""

import math
from typing import NamedTuple

from ogive.core.families.derivative_layout import clear, shift_with_z
from ogive.core.families.links import curve, log_side
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf

# The least log A/B, which keeps the odds finite where two intercepts meet.
_SMALLEST_LOG_RATIO = 1e-30


class _Category(NamedTuple):
    """log P, and two derivatives each of log A and log B. The lowest and the highest category have no B."""

    log_probability: float
    outer_first: float
    outer_second: float
    inner_first: float
    inner_second: float
    odds: float
    is_upper_tail: bool  # A = P(Y ≥ k) and B = P(Y > k); otherwise A = P(Y ≤ k) and B = P(Y < k)


@leaf
def _category(k: int, z: float, link: int, intercepts: Floats) -> _Category:
    is_middle = 0 < k < len(intercepts)
    is_upper_tail = z + 0.5 * (intercepts[k - 1] + intercepts[k]) < 0 if is_middle else k > 0
    outer_edge = k - 1 if is_upper_tail else k
    log_outer, outer_first, outer_second = log_side(link, z + intercepts[outer_edge], is_upper_tail)
    if not is_middle:
        return _Category(log_outer, outer_first, outer_second, 0.0, 0.0, 0.0, is_upper_tail)
    inner_edge = k if is_upper_tail else k - 1
    log_inner, inner_first, inner_second = log_side(link, z + intercepts[inner_edge], is_upper_tail)
    odds = 1.0 / math.expm1(max(log_outer - log_inner, _SMALLEST_LOG_RATIO))
    log_probability = log_outer - math.log1p(odds)
    return _Category(log_probability, outer_first, outer_second, inner_first, inner_second, odds, is_upper_tail)


@leaf
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    category = _category(int(y), z, link, parameters)
    odds = category.odds
    first_gap = category.outer_first - category.inner_first
    second_gap = category.outer_second - category.inner_second
    first = category.outer_first + odds * first_gap
    second = category.outer_second + odds * second_gap - odds * (1.0 + odds) * first_gap**2
    return category.log_probability, first, second


@leaf
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    fisher = warm = 0.0
    # The curve of P(Y ≥ k), which is 1 for the lowest category and 0 past the highest.
    cdf, survival, density, log_density_slope = 1.0, 0.0, 0.0, 0.0
    for k in range(len(parameters) + 1):
        next_curve = curve(link, z + parameters[k]) if k < len(parameters) else (0.0, 1.0, 0.0, 0.0)
        next_cdf, next_survival, next_density, next_log_density_slope = next_curve
        probability = cdf - next_cdf if cdf < next_survival else next_survival - survival
        if probability > 0.0:
            slope = density - next_density
            curvature = density * log_density_slope - next_density * next_log_density_slope
            score = slope / probability
            fisher += score * slope
            warm += score * curvature
        cdf, survival, density, log_density_slope = next_curve
    return fisher, warm


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    k = int(y)
    size = len(parameters) + 1
    category = _category(k, z, link, parameters)
    odds = category.odds
    clear(size, gradient, hessian)
    # Where the intercepts of A and B stand, after z.
    outer, inner = (k, k + 1) if category.is_upper_tail else (k + 1, k)
    gradient[outer] = (1.0 + odds) * category.outer_first
    hessian[outer, outer] = (1.0 + odds) * (category.outer_second - odds * category.outer_first * category.outer_first)
    if odds > 0.0:
        gradient[inner] = -odds * category.inner_first
        inner_square = (1.0 + odds) * category.inner_first * category.inner_first
        hessian[inner, inner] = -odds * (category.inner_second + inner_square)
        hessian[outer, inner] = hessian[inner, outer] = -gradient[outer] * gradient[inner]
    shift_with_z(size, gradient, hessian)
    return category.log_probability
