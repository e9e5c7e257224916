"""A Poisson count with log mean z + intercept. The one parameter is the intercept."""

import math

from ogive.core.families.derivative_layout import clear, shift_with_z
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf

# Keeps the mean, and its square, finite where an optimiser overshoots.
_LARGEST_LOG_MEAN = 300.0


@inline
def _mean(log_mean: float) -> float:
    return math.exp(min(log_mean, _LARGEST_LOG_MEAN))


@inline
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    log_mean = z + parameters[0]
    mean = _mean(log_mean)
    return y * log_mean - mean - math.lgamma(y + 1.0), y - mean, -mean


@inline
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    mean = _mean(z + parameters[0])
    return mean, mean


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    clear(2, gradient, hessian)
    value, gradient[1], hessian[1, 1] = terms(y, z, link, parameters)
    shift_with_z(2, gradient, hessian)
    return value
