"""Tutz's (1990) sequential response: P(Y ≥ k given Y ≥ k − 1) = F(z + intercept k).

The parameters are the K intercepts. A response y is y steps passed and then, unless y = K, one failed.
"""

from ogive.core.families.derivative_layout import clear, shift_with_z
from ogive.core.families.links import curve, log_side
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import leaf


@leaf
def terms(y: float, z: float, link: int, parameters: Floats) -> tuple[float, float, float]:
    value = first = second = 0.0
    steps_tried = min(int(y) + 1, len(parameters))
    for step in range(steps_tried):
        step_value, step_first, step_second = log_side(link, z + parameters[step], step < y)
        value += step_value
        first += step_first
        second += step_second
    return value, first, second


@leaf
def information(z: float, link: int, parameters: Floats) -> tuple[float, float]:
    """Each step adds a binary item's information, times the probability that the step is reached."""
    fisher = warm = 0.0
    reached = 1.0
    reached_score = 0.0  # the derivative of log `reached`
    for step in range(len(parameters)):
        cdf, survival, density, log_density_slope = curve(link, z + parameters[step])
        if cdf == 0.0:
            break
        if survival > 0.0:
            step_fisher = reached * (density / cdf) * (density / survival)
            fisher += step_fisher
            warm += step_fisher * (log_density_slope + 2.0 * reached_score)
        reached *= cdf
        reached_score += density / cdf
    return fisher, warm


@leaf
def derivatives(y: float, z: float, link: int, parameters: Floats, gradient: Floats, hessian: Floats) -> float:
    size = len(parameters) + 1
    clear(size, gradient, hessian)
    value = 0.0
    steps_tried = min(int(y) + 1, len(parameters))
    for step in range(steps_tried):
        step_value, step_first, step_second = log_side(link, z + parameters[step], step < y)
        value += step_value
        gradient[step + 1] = step_first
        hessian[step + 1, step + 1] = step_second
    shift_with_z(size, gradient, hessian)
    return value
