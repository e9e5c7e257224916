"""A share in (0, 1), Beta(μφ, (1 − μ)φ) with logit μ = z + intercept. The parameters are (intercept, precision φ).

See Ferrari and Cribari-Neto (2004). Below, a = μφ and b = (1 − μ)φ.
"""

import math

from ogive.core.families.derivative_layout import with_intercept
from ogive.core.families.links import LOGIT, curve
from ogive.core.families.polygamma import scaled_polygamma
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf


@leaf
def _parts(y: float, z: float, parameters: Floats) -> tuple[float, float, float, float, float, float]:
    """log p(y), its two derivatives in z, and in log φ the first, the second and the one across z.

    Those in log φ leave out the term log Γ(φ).
    """
    z, precision = z + parameters[0], parameters[1]
    mean, rest, _, bend = curve(LOGIT, z)
    a, b, log_y, log_rest = mean * precision, rest * precision, math.log(y), math.log1p(-y)
    (a1, a2, _), (b1, b2, _) = scaled_polygamma(a), scaled_polygamma(b)
    # Γ(a) = Γ(a + 1)/a, and log ab is taken from z, since a or b may underflow.
    log_product = 2.0 * math.log(precision * max(mean, rest)) - abs(z)
    value = math.lgamma(precision) - math.lgamma(a + 1.0) - math.lgamma(b + 1.0) + log_product
    value += (a - 1.0) * log_y + (b - 1.0) * log_rest
    in_a, in_b = a * log_y - a1, b * log_rest - b1
    first = rest * in_a - mean * in_b
    second = first * bend - rest * rest * a2 - mean * mean * b2
    return value, first, second, in_a + in_b, -a2 - b2, first - rest * a2 + mean * b2


@leaf
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    value, first, second, _, _, _ = _parts(y, z, parameters)
    return value, first, second


@leaf
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    mean, rest, _, bend = curve(LOGIT, z + parameters[0])
    (_, a2, a3), (_, b2, b3) = scaled_polygamma(mean * parameters[1]), scaled_polygamma(rest * parameters[1])
    fisher = rest * rest * a2 + mean * mean * b2
    return fisher, fisher * bend + rest * rest * rest * a3 - mean * mean * mean * b3


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    value, gradient[1], hessian[1, 1], first, second, across = _parts(y, z, parameters)
    precision = parameters[1]
    digamma, trigamma, _ = scaled_polygamma(precision)
    gradient[2] = (first + digamma) / precision
    hessian[1, 2], hessian[2, 2] = across / precision, (second + trigamma) / (precision * precision)
    with_intercept(gradient, hessian)
    return value
