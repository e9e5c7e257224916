"""A positive response with a gamma distribution, whose log mean is z + intercept.

The parameters are (intercept, shape k). With r = y/mean, log p(y) = k·(log k + log r − r) − log Γ(k) − log y.
"""

import math

from ogive.core.families.derivative_layout import with_intercept
from ogive.core.families.links import steep_exp
from ogive.core.families.polygamma import scaled_polygamma
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf

INTERCEPT, SHAPE = range(2)


@leaf
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    shape = parameters[SHAPE]
    log_y = math.log(y)
    log_ratio = log_y - z - parameters[INTERCEPT]
    ratio, ratio_slope = steep_exp(log_ratio)
    value = shape * (math.log(shape) + log_ratio - ratio) - math.lgamma(shape) - log_y
    return value, shape * (ratio_slope - 1.0), -shape * ratio_slope


@inline
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    return parameters[SHAPE], parameters[SHAPE]


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    value, first, second = terms(y, z, link, parameters)
    shape = parameters[SHAPE]
    log_ratio = math.log(y) - z - parameters[INTERCEPT]
    ratio, _ = steep_exp(log_ratio)
    digamma, trigamma, _ = scaled_polygamma(shape)
    gradient[1] = first
    gradient[2] = math.log(shape) - digamma / shape + (1.0 + log_ratio - ratio)
    hessian[1, 1] = second
    hessian[1, 2] = first / shape
    hessian[2, 2] = (shape - trigamma) / (shape * shape)
    with_intercept(gradient, hessian)
    return value
