"""A positive response with log mean z + intercept. The parameters are (intercept, shape)."""

import math

from ogive.core.families.derivative_layout import with_intercept
from ogive.core.families.links import steep_exp
from ogive.core.families.polygamma import scaled_polygamma
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf


@leaf
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    shape, log_y = parameters[1], math.log(y)
    u = log_y - z - parameters[0]
    ratio, slope = steep_exp(u)
    return shape * (math.log(shape) + u - ratio) - math.lgamma(shape) - log_y, shape * (slope - 1.0), -shape * slope


@inline
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    return parameters[1], parameters[1]


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    value, gradient[1], hessian[1, 1] = terms(y, z, link, parameters)
    shape, u = parameters[1], math.log(y) - z - parameters[0]
    digamma, trigamma, _ = scaled_polygamma(shape)
    gradient[2] = math.log(shape) - digamma / shape + (1.0 + u - steep_exp(u)[0])
    hessian[1, 2], hessian[2, 2] = gradient[1] / shape, (shape - trigamma) / (shape * shape)
    with_intercept(gradient, hessian)
    return value
