"""The one way into every optimiser."""

import math

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers.first_order import first_order
from ogive.core.numerics.optimisers.newton import newton
from ogive.core.numerics.optimisers.objective import Method, Objective, Optimum
from ogive.core.numerics.progress import Progress, silent

_ITERATIONS = {"newton": 200, "louis": 1_000, "bfgs": 2_000, "conjugate_gradient": 5_000, "gradient": 20_000}


def maximise(
    objective: Objective,
    start: Floats,
    method: Method = "newton",
    *,
    tolerance: float = 1e-6,
    max_iterations: int | None = None,
    max_step: float = 4.0,
    information: Floats | None = None,
    progress: Progress = silent,
) -> Optimum:
    """Climb from `start` (P,) until the gradient's length √(g′I⁻¹g) is within `tolerance`.

    That length does not depend on the parameters' units. `max_step` bounds a coordinate's step in `newton` and
    `louis`. `information` (P, P) is a cheap guess at minus the Hessian, from which the other methods set out.
    """
    x = np.array(start, dtype=np.float64)
    value = objective.value_at(x)
    if value == -math.inf:
        return Optimum(x, value, np.full(len(x), np.nan), math.inf, method, 0, False)
    limit = _ITERATIONS[method] if max_iterations is None else max_iterations
    farthest = fraction = 0.0

    def report(iterations: int, value: float, distance: float) -> None:
        """Progress is how far the log of the distance has come from its largest value towards the tolerance."""
        nonlocal farthest, fraction
        if math.isfinite(distance):
            left = math.log1p(distance / max(tolerance, 1e-12))
            farthest = max(farthest, left, 1.0)
            fraction = max(fraction, 1.0 - left / farthest)
        progress(fraction, f"{method} iteration {iterations}: {value:.10g}")

    if method in ("newton", "louis"):
        return newton(objective, x, method, tolerance, limit, max_step, report)
    return first_order(objective, x, method, tolerance, limit, information, report)
