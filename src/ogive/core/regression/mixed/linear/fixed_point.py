"""Iterating an update of θ to its fixed point, sped up by squared extrapolation (Varadhan and Roland 2008).

Two updates give the step r = θ₁ − θ₀ and its change v = θ₂ − 2θ₁ + θ₀. The search leaps to θ₀ + 2αr + α²v with
α = ‖r‖/‖v‖, updates once more, and keeps the result unless it is lower than θ₂.
"""

from collections.abc import Callable

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers.steps import Metric
from ogive.core.regression.mixed.linear.profile import Profile
from ogive.core.regression.mixed.search import Solution, Surface

Update = Callable[[Profile], Floats]

_MOST_UPDATES = 3_000
# The bound on α begins at this, grows by this factor when a leap at the bound succeeds, and falls by it on a failure.
_BOUND_FACTOR = 4.0
_LEAST_BOUND = 2.0


def iterate(surface: Surface[Profile], update: Update, method: str, theta: Floats) -> Solution[Profile]:
    """The gradient only says when to stop: small steps are no sign of convergence where EM is slow."""
    updates, bound = 0, _BOUND_FACTOR
    while updates < _MOST_UPDATES:
        point = surface.at(theta)
        surface.report(f"{method} iteration {updates}: {point.value:.10g}")
        if Metric.of(point.average_information).distance(point.gradient) <= surface.tolerance(theta):
            break
        try:
            once = update(point)
            twice = update(surface.at(once))
            floor = surface.at(twice).value - surface.rounding(twice)
        except np.linalg.LinAlgError:
            break
        updates += 2
        leap, alpha = _extrapolate(theta, once, twice, bound)
        theta = twice
        if alpha == 1.0 or not np.isfinite(surface.value(leap)):
            continue
        landed = update(surface.at(leap))
        updates += 1
        if surface.value(landed) >= floor:
            theta = landed
            if alpha == bound:
                bound *= _BOUND_FACTOR
        else:
            bound = max(alpha / _BOUND_FACTOR, _LEAST_BOUND)
    return surface.conclude(theta, method, updates, surface.at(theta).average_information)


def _extrapolate(theta: Floats, once: Floats, twice: Floats, bound: float) -> tuple[Floats, float]:
    """The point to leap to, and its α between 1 (which gives `twice`) and the `bound`."""
    step = once - theta
    change = twice - 2.0 * once + theta
    ratio = float(np.linalg.norm(step)) / max(float(np.linalg.norm(change)), 1e-300)
    alpha = min(max(ratio, 1.0), bound)
    return theta + 2.0 * alpha * step + alpha**2 * change, alpha
