"""BFGS and conjugate gradient (SciPy's) and gradient ascent, all in coordinates whitened once per round.

A round searches over u, where x = origin + root·u and root·root′ is the inverse of the information at the origin. So
the methods do not feel the parameters' units, and the length of the gradient in u counts standard errors.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers.objective import Method, Objective, Optimum, Report, near_enough, rounding
from ogive.core.numerics.optimisers.steps import Metric, line_search

# Steps before the coordinates are whitened afresh, beyond two for each parameter.
_ROUND = 100
# SciPy's line search needs a finite value outside the domain to back away from: this many times the starting value.
_OUTSIDE = 1e6
# Gradient ascent stops when a step promises less than this share of the value's rounding.
_LEAST_PROMISE = 1e-4


def first_order(
    objective: Objective, x: Floats, method: Method, tolerance: float, limit: int, guess: Floats | None, report: Report
) -> Optimum:
    """`guess` (P, P) stands for the information in the first round. The end is judged by the curvature there."""
    value = objective.value_at(x)
    iterations = 0
    gain = math.inf  # of the last round
    while True:
        guessed = guess is not None
        metric = Metric.of(_curvature(objective, x) if guess is None else guess)
        guess = None
        gradient = objective.gradient_at(x)
        distance = metric.distance(gradient)
        converged = near_enough(distance, objective.size(value), tolerance)
        # A distance that only rounding excuses is not accepted before a step has been tried.
        settled = distance <= tolerance or (converged and iterations > 0)
        stuck = gain <= rounding(objective.size(value)) or not math.isfinite(distance)
        if not guessed and (settled or stuck or iterations >= limit):
            return Optimum(x, value, gradient, distance, method, iterations, converged)
        whitened = _whitened(objective, x, metric.root)

        def step_made(u: Floats, whitened: Objective = whitened) -> None:
            nonlocal iterations
            iterations += 1
            report(iterations, whitened.value_at(u), float(np.linalg.norm(whitened.gradient_at(u))))

        steps = min(limit - iterations, _ROUND + 2 * len(x))
        search = _ascent if method == "gradient" else _scipy
        # It aims at half the tolerance, since the end will be judged under another metric.
        end = search(whitened, np.zeros(len(x)), method, tolerance / 2, steps, step_made)
        x = x + metric.root @ end
        reached = objective.value_at(x)
        gain = reached - value
        value = reached


def _curvature(objective: Objective, x: Floats) -> Floats:
    """The outer product of the scores, if that spares taking the information by differences."""
    return objective.outer(x) if objective.outer and not objective.hessian else objective.information_at(x)


def _whitened(objective: Objective, origin: Floats, root: Floats) -> Objective:
    """The `objective` as a function of u."""

    def evaluate(u: Floats) -> tuple[float, Floats]:
        x = origin + root @ u
        value = objective.value_at(x)
        if value == -math.inf:
            return value, np.zeros(len(u))
        return value, objective.gradient_at(x) @ root

    return replace(Objective.joint(evaluate), magnitude=objective.magnitude)


def _scipy(
    objective: Objective, u: Floats, method: Method, tolerance: float, limit: int, step_made: Callable[[Floats], None]
) -> Floats:
    """SciPy minimises, so it is given the loss from the starting value."""
    start = objective.value_at(u)
    worst = _OUTSIDE * (1.0 + abs(start))
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda u: (min(start - objective.value_at(u), worst), -objective.gradient_at(u)),
            u,
            jac=True,
            method="BFGS" if method == "bfgs" else "CG",
            callback=step_made,
            options={"gtol": tolerance, "norm": 2, "maxiter": limit},
        )
    # Where its line search fails at once, a plain step uphill moves the next round's start.
    return found.x if found.nit else _ascent(objective, u, method, tolerance, min(limit, 1), step_made)


def _ascent(
    objective: Objective, u: Floats, method: Method, tolerance: float, limit: int, step_made: Callable[[Floats], None]
) -> Floats:
    """Gradient ascent. Each line search begins at the gradient times a `rate` (Barzilai and Borwein 1988).

    That is step′change / change′change, for the last step and the fall in the gradient over it.
    """
    value = objective.value_at(u)
    gradient = objective.gradient_at(u)
    rate = 1.0
    for _ in range(limit):
        slope = float(gradient @ gradient)
        if slope <= max(tolerance**2, _LEAST_PROMISE * rounding(value)):
            break
        length, value = line_search(objective, u, value, rate * gradient, rate * slope)
        if not length:
            break
        step = length * rate * gradient
        u = u + step
        previous = gradient
        gradient = objective.gradient_at(u)
        change = previous - gradient
        is_concave = step @ change > 0
        # Where the function is not concave that rate would be negative, so the last one taken is doubled.
        rate = float(step @ change / (change @ change)) if is_concave else 2.0 * length * rate
        step_made(u)
    return u
