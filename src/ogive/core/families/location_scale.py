"""A real response with location z + intercept. The parameters are (intercept, scale).

The five families share their code, so each function takes the family's place in `NAMES` first. They have no link:
in its stead `CENSORED` says that the response is only known to exceed y, and any other number that it is y.
"""

import math

from ogive.core.families.derivative_layout import with_intercept
from ogive.core.families.links import CLOGLOG, LOG_ROOT_TAU, LOGIT, LOGLOG, PROBIT, log_side, steep_exp
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf

# The first four are in the order of the links that are their distribution functions.
NAMES = ("logistic", "normal", "gumbel_min", "gumbel_max", "lognormal")
LOGNORMAL = 4
CENSORED = -1


@leaf
def _standard(kind: int, y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float, float]:
    """log p(y), its two derivatives in the standardised response u, and u."""
    scale, jacobian = parameters[1], 0.0
    if kind == LOGNORMAL:
        y = jacobian = math.log(y)
        kind = PROBIT
    u = (y - z - parameters[0]) / scale
    if link == CENSORED:
        value, first, second = log_side(kind, u, False)
        return value, first, second, u
    if kind == PROBIT:
        value, first, second = -0.5 * u * u - LOG_ROOT_TAU, -u, -1.0
    elif kind == LOGIT:
        odds = math.exp(-abs(u))
        value, first = -abs(u) - 2.0 * math.log1p(odds), math.copysign((1.0 - odds) / (1.0 + odds), -u)
        second = -2.0 * odds / ((1.0 + odds) * (1.0 + odds))
    else:
        sign = 1.0 if kind == CLOGLOG else -1.0
        rise, slope = steep_exp(sign * u)
        value, first, second = sign * u - rise, sign * (1.0 - slope), -slope
    return value - math.log(scale) - jacobian, first, second, u


@leaf
def terms(kind: int, y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    value, first, second, _ = _standard(kind, y, z, link, parameters)
    return value, -first / parameters[1], second / (parameters[1] * parameters[1])


@leaf
def information(kind: int, z: float, link: int, parameters: Floats) -> tuple[float, float]:
    """Of a response that is not censored."""
    fisher = (1 / 3 if kind == LOGIT else 1.0) / (parameters[1] * parameters[1])
    return fisher, fisher / parameters[1] * (1.0 if kind == CLOGLOG else -1.0 if kind == LOGLOG else 0.0)


@leaf
def derivatives(
    kind: int, y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats
) -> float:
    value, first, second, u = _standard(kind, y, z, link, parameters)
    v, exact = 1.0 / parameters[1], 0.0 if link == CENSORED else 1.0
    gradient[1], gradient[2] = -first * v, -(first * u + exact) * v
    hessian[1, 1], hessian[1, 2] = second * v * v, (second * u + first) * v * v
    hessian[2, 2] = ((second * u + 2.0 * first) * u + exact) * v * v
    with_intercept(gradient, hessian)
    return value
