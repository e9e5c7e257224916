"""Bock's nominal response: P(k) ∝ exp(scoring k · z + intercept k), with P(0) ∝ 1.

The parameters are the K intercepts, then the K scoring values. Partial credit is the case scoring k = k.
"""

import math

from ogive.core.families.derivative_layout import clear
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf


@inline
def _scoring(k: int, parameters: Floats) -> float:
    return parameters[len(parameters) // 2 + k - 1] if k > 0 else 0.0


@inline
def _logit(k: int, z: float, parameters: Floats) -> float:
    return _scoring(k, parameters) * z + parameters[k - 1] if k > 0 else 0.0


@leaf
def _moments(z: float, parameters: Floats) -> tuple[int, float, float, float, float]:
    """The likeliest category, the odds against it, and three moments of the scoring value.

    The mean is taken from that category's value, so that all stay accurate when it is nearly certain.
    """
    top, peak = 0, 0.0
    for k in range(1, len(parameters) // 2 + 1):
        if _logit(k, z, parameters) > peak:
            top, peak = k, _logit(k, z, parameters)
    odds = first = second = third = 0.0
    for k in range(len(parameters) // 2 + 1):
        if k != top:
            weight, gap = math.exp(_logit(k, z, parameters) - peak), _scoring(k, parameters) - _scoring(top, parameters)
            odds, first, second, third = (
                odds + weight,
                first + weight * gap,
                second + weight * gap**2,
                third + weight * gap**3,
            )
    first, second, third = first / (1.0 + odds), second / (1.0 + odds), third / (1.0 + odds)
    return top, odds, first, second - first**2, third - 3.0 * first * second + 2.0 * first**3


@leaf
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    top, odds, mean, variance, _ = _moments(z, parameters)
    value = _logit(int(y), z, parameters) - _logit(top, z, parameters) - math.log1p(odds)
    return value, _scoring(int(y), parameters) - _scoring(top, parameters) - mean, -variance


@leaf
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    _, _, _, variance, skew = _moments(z, parameters)
    return variance, skew


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    steps = len(parameters) // 2
    clear(2 * steps + 1, gradient, hessian)
    value, gradient[0], hessian[0, 0] = terms(y, z, link, parameters)
    log_total, mean = _logit(int(y), z, parameters) - value, _scoring(int(y), parameters) - gradient[0]
    for k in range(1, steps + 1):
        gradient[k] = math.exp(_logit(k, z, parameters) - log_total)  # holds P(k) until the last loop
    for k in range(1, steps + 1):
        for m in range(1, steps + 1):
            entry = gradient[k] * (gradient[m] - (k == m))
            hessian[k, m], hessian[steps + k, steps + m] = entry, entry * z * z
            hessian[k, steps + m] = hessian[steps + m, k] = entry * z
    for k in range(1, steps + 1):
        cross = -gradient[k] * (_scoring(k, parameters) - mean)
        gradient[k] = (k == y) - gradient[k]
        gradient[steps + k] = gradient[k] * z
        hessian[0, k] = hessian[k, 0] = cross
        hessian[0, steps + k] = hessian[steps + k, 0] = cross * z + gradient[k]
    return value
