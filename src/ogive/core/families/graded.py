"""Samejima's graded response: P(Y ≥ k) = F(z + intercept k). The parameters are the K falling intercepts."""

import math

from ogive.core.families.derivative_layout import clear, shift_with_z
from ogive.core.families.links import curve, log_side
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf


@leaf
def _edges(k: int, z: float, link: int, intercepts: Floats) -> tuple[float, float, float, float, float, float, bool]:
    """Write P(k) as A − B, from the tail in which both are small, so that the difference does not cancel.

    Returns log P, two derivatives each of log A and log B, the odds B/P, and whether A is P(Y ≥ k).
    """
    middle = 0 < k < len(intercepts)
    upper = z + 0.5 * (intercepts[k - 1] + intercepts[k]) < 0 if middle else k > 0
    value, a1, a2 = log_side(link, z + intercepts[k - 1 if upper else k], upper)
    if not middle:
        return value, a1, a2, 0.0, 0.0, 0.0, upper
    inner, b1, b2 = log_side(link, z + intercepts[k if upper else k - 1], upper)
    odds = 1.0 / math.expm1(max(value - inner, 1e-30))
    return value - math.log1p(odds), a1, a2, b1, b2, odds, upper


@leaf
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    value, a1, a2, b1, b2, odds, _ = _edges(int(y), z, link, parameters)
    return value, a1 + odds * (a1 - b1), a2 + odds * (a2 - b2) - odds * (1.0 + odds) * (a1 - b1) ** 2


@leaf
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    fisher = warm = 0.0
    below, above, density, bend = 1.0, 0.0, 0.0, 0.0
    for k in range(len(parameters) + 1):
        edge = curve(link, z + parameters[k]) if k < len(parameters) else (0.0, 1.0, 0.0, 0.0)
        probability = below - edge[0] if below < edge[1] else edge[1] - above
        if probability > 0.0:
            score = (density - edge[2]) / probability
            fisher += score * (density - edge[2])
            warm += score * (density * bend - edge[2] * edge[3])
        below, above, density, bend = edge
    return fisher, warm


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    k, size = int(y), len(parameters) + 1
    value, a1, a2, b1, b2, odds, upper = _edges(k, z, link, parameters)
    clear(size, gradient, hessian)
    a, b = (k, k + 1) if upper else (k + 1, k)
    gradient[a] = (1.0 + odds) * a1
    hessian[a, a] = (1.0 + odds) * (a2 - odds * a1 * a1)
    if odds > 0.0:
        gradient[b] = -odds * b1
        hessian[b, b] = -odds * (b2 + (1.0 + odds) * b1 * b1)
        hessian[a, b] = hessian[b, a] = -gradient[a] * gradient[b]
    shift_with_z(size, gradient, hessian)
    return value
