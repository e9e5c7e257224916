"""A real response with location z + intercept: p(y) = f(u)/scale, where u = (y − z − intercept)/scale.

The parameters are (intercept, scale). A lognormal response is one whose log is normal.

The five families share their code, so each function takes the family's place in `NAMES` first. They have no link:
in its stead `CENSORED` says that the response is only known to exceed y, and any other number that it is y.
"""

import math

from ogive.core.families.derivative_layout import with_intercept
from ogive.core.families.links import CLOGLOG, LOG_ROOT_TAU, LOGIT, LOGLOG, PROBIT, log_side, steep_exp
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf

NAMES = ("logistic", "normal", "gumbel_min", "gumbel_max", "lognormal")
# The first four have the numbers of the links that are their distribution functions.
LOGISTIC, NORMAL, GUMBEL_MIN, GUMBEL_MAX, LOGNORMAL = LOGIT, PROBIT, CLOGLOG, LOGLOG, 4
CENSORED = -1

INTERCEPT, SCALE = range(2)


@inline
def _standard_log_density(kind: int, u: float) -> tuple[float, float, float]:
    """log f(u) and its first two derivatives."""
    if kind == NORMAL:
        return -0.5 * u * u - LOG_ROOT_TAU, -u, -1.0
    if kind == LOGISTIC:
        odds = math.exp(-abs(u))
        value = -abs(u) - 2.0 * math.log1p(odds)
        first = math.copysign((1.0 - odds) / (1.0 + odds), -u)
        return value, first, -2.0 * odds / ((1.0 + odds) * (1.0 + odds))
    sign = 1.0 if kind == GUMBEL_MIN else -1.0
    hazard, slope = steep_exp(sign * u)
    return sign * u - hazard, sign * (1.0 - slope), -slope


@leaf
def _terms_in_u(kind: int, y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float, float]:
    """log p(y), its first two derivatives in u, and u."""
    log_jacobian = 0.0
    if kind == LOGNORMAL:
        y = log_jacobian = math.log(y)
        kind = NORMAL
    u = (y - z - parameters[INTERCEPT]) / parameters[SCALE]
    if link == CENSORED:
        value, first, second = log_side(kind, u, False)
        return value, first, second, u
    value, first, second = _standard_log_density(kind, u)
    return value - math.log(parameters[SCALE]) - log_jacobian, first, second, u


@leaf
def terms(kind: int, y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    value, first, second, _ = _terms_in_u(kind, y, z, link, parameters)
    scale = parameters[SCALE]
    return value, -first / scale, second / (scale * scale)


@leaf
def information(kind: int, z: float, link: int, parameters: Floats) -> tuple[float, float]:
    """I and J of a response that is not censored. J is 0 where the density is symmetric."""
    scale = parameters[SCALE]
    fisher = (1 / 3 if kind == LOGISTIC else 1.0) / (scale * scale)
    if kind == GUMBEL_MIN:
        return fisher, fisher / scale
    if kind == GUMBEL_MAX:
        return fisher, -fisher / scale
    return fisher, 0.0


@leaf
def derivatives(
    kind: int, y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats
) -> float:
    value, first, second, u = _terms_in_u(kind, y, z, link, parameters)
    inverse_scale = 1.0 / parameters[SCALE]
    scale_power = 0.0 if link == CENSORED else 1.0  # only a density is divided by the scale
    gradient[1] = -first * inverse_scale
    gradient[2] = -(first * u + scale_power) * inverse_scale
    hessian[1, 1] = second * inverse_scale * inverse_scale
    hessian[1, 2] = (second * u + first) * inverse_scale * inverse_scale
    hessian[2, 2] = ((second * u + 2.0 * first) * u + scale_power) * inverse_scale * inverse_scale
    with_intercept(gradient, hessian)
    return value
