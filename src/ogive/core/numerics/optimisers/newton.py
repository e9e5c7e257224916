"""Stabilised Newton–Raphson, with the information or (Louis) the outer product of scores as its curvature.

With the gradient g and the curvature I, the step is I⁻¹g, shortened to a bound and then by a line search. The
`distance` √(g′I⁻¹g) counts the standard errors left to go, and its square is the slope along that step. Where it
is within the tolerance at a saddle, the search steps off and goes on.
"""

import math

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers.objective import Method, Objective, Optimum, Report, near_enough, rounding
from ogive.core.numerics.optimisers.steps import Metric, line_search

# The bound on a step grows by this factor each time a bounded step is taken whole.
_BOUND_GROWTH = 3.0
# The multiples of the way off a saddle that are tried, and how many times the value's rounding one must gain.
_ESCAPE_LENGTHS = (1.0, -1.0, 0.1, -0.1)
_ESCAPE_GAIN = 1e3


def newton(
    objective: Objective, x: Floats, method: Method, tolerance: float, limit: int, bound: float, report: Report
) -> Optimum:
    """No coordinate moves by more than `bound`, which grows for as long as bounded steps are taken whole."""
    curvature = objective.outer if method == "louis" else objective.information_at
    if curvature is None:
        raise ValueError("Louis's method needs the outer product of the scores.")
    value = objective.value_at(x)
    last_distance = math.inf
    current_bound = bound
    iterations = 0
    while True:
        gradient = objective.gradient_at(x)
        metric = Metric.of(curvature(x))
        distance = metric.distance(gradient)
        report(iterations, value, distance)
        if iterations >= limit or not math.isfinite(distance):
            break
        # The gradient has stopped shrinking, and what it promises would be lost in rounding.
        stalled = last_distance <= distance and distance**2 <= rounding(objective.size(value))
        if distance > tolerance and not stalled:
            step = metric.root @ (gradient @ metric.root)
            shrink = min(1.0, current_bound / np.abs(step).max())
            slope = shrink * distance**2
            # The outer product can misjudge the step's length by far, so Louis's method refines it.
            length, value = line_search(objective, x, value, shrink * step, slope, refine=method == "louis")
            if not length:
                break
            x = x + length * shrink * step
            was_held_back = shrink < 1.0 and length >= 1.0
            current_bound = _BOUND_GROWTH * current_bound if was_held_back else bound
        else:
            escaped = _escape(objective, x, value, metric, bound)
            if escaped is None:
                break
            x, value = escaped
        last_distance = distance
        iterations += 1
    converged = near_enough(distance, objective.size(value), tolerance)
    return Optimum(x, value, gradient, distance, method, iterations, converged)


def _escape(objective: Objective, x: Floats, value: float, metric: Metric, bound: float) -> tuple[Floats, float] | None:
    """A higher point beside a saddle, where the gradient shows no way."""
    if metric.escape is None:
        return None
    step = metric.escape * min(1.0, bound / np.abs(metric.escape).max())
    for length in _ESCAPE_LENGTHS:
        reached = objective.value_at(x + length * step)
        if reached > value + _ESCAPE_GAIN * rounding(objective.size(value)):
            return x + length * step, reached
    return None
