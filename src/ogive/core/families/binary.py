"""A 0/1 response: P(1) = c + (u − c)·F(z + intercept). The parameters are (intercept, c, u)."""

import math

from ogive.core.families.links import curve, log_side
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf

# Keeps 1/P, and its square, finite where P underflows.
_SMALLEST = 1e-150


@inline
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    span = parameters[2] - parameters[1]
    floor = parameters[1] if y > 0 else 1.0 - parameters[2]
    if floor == 0.0:
        value, first, second = log_side(link, z + parameters[0], y > 0)
        return value if span == 1.0 else value + math.log(span), first, second
    below, above, density, bend = curve(link, z + parameters[0])
    probability = floor + span * (below if y > 0 else above)
    first = (span if y > 0 else -span) * density / probability
    return math.log(probability), first, first * (bend - first)


@inline
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    below, above, density, bend = curve(link, z + parameters[0])
    span = parameters[2] - parameters[1]
    variance = (parameters[1] + span * below) * (1.0 - parameters[2] + span * above)
    fisher = span * density * (span * density / variance) if variance > 0.0 else 0.0
    return fisher, fisher * bend


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    value, first, second = terms(y, z, link, parameters)
    below, above, density, _ = curve(link, z + parameters[0])
    signed = (1.0 if y > 0 else -1.0) / max(math.exp(value), _SMALLEST)
    gradient[0] = gradient[1] = first
    gradient[2], gradient[3] = signed * above, signed * below
    for row in range(4):
        for column in range(4):
            hessian[row, column] = -gradient[row] * gradient[column]
    for row in range(2):
        hessian[row, 0] = hessian[row, 1] = second
        hessian[row, 2] = hessian[2, row] = hessian[row, 2] - signed * density
        hessian[row, 3] = hessian[3, row] = hessian[row, 3] + signed * density
    return value
