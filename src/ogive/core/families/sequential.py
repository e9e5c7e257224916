"""Tutz's sequential response: P(Y ≥ k given Y ≥ k − 1) = F(z + intercept k). The parameters are the K intercepts."""

from ogive.core.families.derivative_layout import clear, shift_with_z
from ogive.core.families.links import curve, log_side
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf


@leaf
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    value = first = second = 0.0
    for step in range(min(int(y) + 1, len(parameters))):
        part = log_side(link, z + parameters[step], step < y)
        value, first, second = value + part[0], first + part[1], second + part[2]
    return value, first, second


@leaf
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    fisher = warm = 0.0
    reached, reached_score = 1.0, 0.0
    for step in range(len(parameters)):
        below, above, density, bend = curve(link, z + parameters[step])
        if below == 0.0:
            break
        if above > 0.0:
            share = reached * (density / below) * (density / above)
            fisher += share
            warm += share * (bend + 2.0 * reached_score)
        reached, reached_score = reached * below, reached_score + density / below
    return fisher, warm


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    clear(len(parameters) + 1, gradient, hessian)
    value = 0.0
    for step in range(min(int(y) + 1, len(parameters))):
        part, gradient[step + 1], hessian[step + 1, step + 1] = log_side(link, z + parameters[step], step < y)
        value += part
    shift_with_z(len(parameters) + 1, gradient, hessian)
    return value
