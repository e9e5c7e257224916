"""Iterating an update of θ to its fixed point, sped up by squared extrapolation (Varadhan and Roland 2008)."""

from collections.abc import Callable

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers.steps import Metric
from ogive.core.regression.mixed.linear.profile import Profile
from ogive.core.regression.mixed.search import Summit, Surface

Update = Callable[[Profile], Floats]

_MOST_UPDATES = 3_000


def iterate(surface: Surface[Profile], update: Update, theta: Floats, method: str) -> Summit[Profile]:
    """The gradient only says when to stop: small steps are no sign of convergence where EM is slow."""
    updates, reach = 0, 4.0
    while updates < _MOST_UPDATES:
        point = surface.at(theta)
        surface.report(f"{method} iteration {updates}: {point.value:.10g}")
        if Metric.of(point.guess).distance(point.gradient) <= surface.tolerance(theta):
            break
        try:
            once = update(point)
            twice = update(surface.at(once))
            floor = surface.at(twice).value - surface.rounding(twice)
        except np.linalg.LinAlgError:
            break
        step, change = once - theta, twice - 2.0 * once + theta
        length = float(np.clip(np.linalg.norm(step) / max(float(np.linalg.norm(change)), 1e-300), 1.0, reach))
        leap, theta, updates = theta + 2.0 * length * step + length**2 * change, twice, updates + 2
        if length > 1.0 and np.isfinite(surface.value(leap)):
            landed, updates = update(surface.at(leap)), updates + 1
            if surface.value(landed) >= floor:
                theta, reach = landed, 4.0 * reach if length == reach else reach
            else:
                reach = max(length / 4.0, 2.0)
    return surface.summit(theta, method, updates, surface.at(theta).guess)
