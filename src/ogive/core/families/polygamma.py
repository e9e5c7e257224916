"""Derivatives of log Γ, scaled so that they stay finite as the argument falls to 0.

The recurrence ψ(x) = ψ(x + 1) − 1/x raises the argument to where Stirling's series is exact to rounding:

    ψ(x) = log x − 1/2x − Σ B₂ₖ/(2k·x²ᵏ), with the Bernoulli numbers B.
"""

import math

from ogive.core.numerics.jit import inline, leaf

_SERIES_FROM = 12.0
_BERNOULLI = {2: 1 / 6, 4: -1 / 30, 6: 1 / 42, 8: -1 / 30, 10: 5 / 66, 12: -691 / 2730}
# The coefficients of the series of ψ, ψ′ and ψ″.
_DIGAMMA = tuple(number / order for order, number in _BERNOULLI.items())
_TRIGAMMA = tuple(_BERNOULLI.values())
_TETRAGAMMA = tuple(number * (order + 1) for order, number in _BERNOULLI.items())


@inline
def _series(coefficients: tuple[float, ...], w: float) -> float:
    """c₁w + c₂w² + …"""
    total = 0.0
    for k in range(len(coefficients) - 1, -1, -1):
        total = w * (coefficients[k] + total)
    return total


@leaf
def scaled_polygamma(x: float) -> tuple[float, float, float]:
    """x·ψ(x), x²·ψ′(x) and x³·ψ″(x): the digamma, trigamma and tetragamma functions."""
    digamma, trigamma, tetragamma = -1.0, 1.0, -2.0  # the recurrence's first step
    raised = x + 1.0
    while raised < _SERIES_FROM:
        ratio = x / raised
        digamma -= ratio
        trigamma += ratio * ratio
        tetragamma -= 2.0 * ratio**3
        raised += 1.0
    ratio = x / raised
    inverse = 1.0 / raised
    w = inverse * inverse
    digamma += x * (math.log(raised) - 0.5 * inverse - _series(_DIGAMMA, w))
    trigamma += x * ratio * (1.0 + 0.5 * inverse + _series(_TRIGAMMA, w))
    tetragamma -= x * ratio * ratio * (1.0 + inverse + _series(_TETRAGAMMA, w))
    return digamma, trigamma, tetragamma
