"""Bock's (1972) nominal response: P(k) ∝ exp(sₖ·z + intercept k), with P(0) ∝ 1.

The parameters are the K intercepts, then the K scoring values sₖ. Partial credit is the case sₖ = k. In z this is
an exponential family, so the score is s_y − E s, Fisher's I is the variance of s, and Warm's J its third cumulant.
"""

import math
from typing import NamedTuple

from ogive.core.families.derivative_layout import clear
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf


class _Cumulants(NamedTuple):
    """The scoring value s is measured from the likeliest category's, which keeps all accurate when that is certain."""

    likeliest: int
    odds_against: float
    mean: float
    variance: float
    third: float


@inline
def _scoring(k: int, parameters: Floats) -> float:
    return parameters[len(parameters) // 2 + k - 1] if k > 0 else 0.0


@inline
def _logit(k: int, z: float, parameters: Floats) -> float:
    """log P(k)/P(0)."""
    return _scoring(k, parameters) * z + parameters[k - 1] if k > 0 else 0.0


@leaf
def _cumulants(z: float, parameters: Floats) -> _Cumulants:
    categories = len(parameters) // 2 + 1
    likeliest = 0
    peak = 0.0
    for k in range(1, categories):
        if _logit(k, z, parameters) > peak:
            likeliest = k
            peak = _logit(k, z, parameters)

    odds_against = mean = mean_square = mean_cube = 0.0
    for k in range(categories):
        if k != likeliest:
            odds = math.exp(_logit(k, z, parameters) - peak)
            s = _scoring(k, parameters) - _scoring(likeliest, parameters)
            odds_against += odds
            mean += odds * s
            mean_square += odds * s**2
            mean_cube += odds * s**3
    mean /= 1.0 + odds_against
    mean_square /= 1.0 + odds_against
    mean_cube /= 1.0 + odds_against
    third = mean_cube - 3.0 * mean * mean_square + 2.0 * mean**3
    return _Cumulants(likeliest, odds_against, mean, mean_square - mean**2, third)


@leaf
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    s = _cumulants(z, parameters)
    value = _logit(int(y), z, parameters) - _logit(s.likeliest, z, parameters) - math.log1p(s.odds_against)
    first = _scoring(int(y), parameters) - _scoring(s.likeliest, parameters) - s.mean
    return value, first, -s.variance


@leaf
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    s = _cumulants(z, parameters)
    return s.variance, s.third


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    """Intercept k stands at k and sₖ at K + k. A derivative in sₖ is z times that in intercept k."""
    highest = len(parameters) // 2
    clear(2 * highest + 1, gradient, hessian)
    value, first, second = terms(y, z, link, parameters)
    gradient[0] = first
    hessian[0, 0] = second
    log_normaliser = _logit(int(y), z, parameters) - value
    mean_scoring = _scoring(int(y), parameters) - first

    # A kernel without memory of its own: the probabilities lie in the gradient until the last loop replaces them.
    probability = gradient
    for k in range(1, highest + 1):
        probability[k] = math.exp(_logit(k, z, parameters) - log_normaliser)
    for k in range(1, highest + 1):
        for m in range(1, highest + 1):
            by_intercepts = probability[k] * (probability[m] - 1.0 if k == m else probability[m])
            hessian[k, m] = by_intercepts
            hessian[k, highest + m] = hessian[highest + m, k] = by_intercepts * z
            hessian[highest + k, highest + m] = by_intercepts * z * z
    for k in range(1, highest + 1):
        by_z_and_intercept = -probability[k] * (_scoring(k, parameters) - mean_scoring)
        residual = (1.0 if k == y else 0.0) - probability[k]
        gradient[k] = residual
        gradient[highest + k] = residual * z
        hessian[0, k] = hessian[k, 0] = by_z_and_intercept
        hessian[0, highest + k] = hessian[highest + k, 0] = by_z_and_intercept * z + residual
    return value
