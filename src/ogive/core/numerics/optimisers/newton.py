"""Stabilised Newton–Raphson, with the information or (Louis) the outer product of scores as its curvature."""

import math

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers.objective import Method, Objective, Optimum, Report, near_enough, rounding
from ogive.core.numerics.optimisers.steps import Metric, line_search


def newton(
    objective: Objective, x: Floats, method: Method, tolerance: float, limit: int, bound: float, report: Report
) -> Optimum:
    """No coordinate moves by more than `bound`, which grows for as long as bounded steps are taken whole."""
    curvature = objective.outer if method == "louis" else objective.information_at
    if curvature is None:
        raise ValueError("Louis's method needs the outer product of the scores.")
    value, last, reach, iterations = objective.value_at(x), math.inf, bound, 0
    while True:
        gradient, metric = objective.gradient_at(x), Metric.of(curvature(x))
        distance = metric.distance(gradient)
        report(iterations, value, distance)
        stalled = last <= distance and distance * distance <= rounding(objective.size(value))
        if iterations >= limit or not math.isfinite(distance):
            break
        if distance > tolerance and not stalled:
            step = metric.root @ (gradient @ metric.root)
            shrink = min(1.0, reach / np.abs(step).max())
            length, value = line_search(objective, x, value, shrink * step, shrink * distance**2, method == "louis")
            if not length:
                break
            x, reach = x + length * shrink * step, 3.0 * reach if length >= 1.0 > shrink else bound
        elif (escaped := _escape(objective, x, value, metric, bound)) is not None:
            x, value = escaped
        else:
            break
        last, iterations = distance, iterations + 1
    converged = near_enough(distance, objective.size(value), tolerance)
    return Optimum(x, value, gradient, distance, method, iterations, converged)


def _escape(objective: Objective, x: Floats, value: float, metric: Metric, bound: float) -> tuple[Floats, float] | None:
    """A higher point beside a saddle, where the gradient shows no way."""
    if metric.escape is not None:
        step = metric.escape * min(1.0, bound / np.abs(metric.escape).max())
        for length in (1.0, -1.0, 0.1, -0.1):
            if (reached := objective.value_at(x + length * step)) > value + 1e3 * rounding(objective.size(value)):
                return x + length * step, reached
    return None
