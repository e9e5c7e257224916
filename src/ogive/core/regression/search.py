"""The climb to a likelihood's maximum: from a sample's maximum if there are many rows, and from several starts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ogive.core.errors import InvalidInputError
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.covariance import StandardErrors
from ogive.core.numerics.optimisers import Method, Optimum, maximise
from ogive.core.numerics.optimisers.proximal import proximal_newton
from ogive.core.numerics.progress import Progress
from ogive.core.regression.coordinates import Penalty
from ogive.core.regression.likelihood import SAMPLE_STRIDE, Likelihood
from ogive.core.regression.surface import Surface, UnboundedError

# A second maximum whose log-likelihood is lower by less than this fits about as well as the highest.
CLOSE_MAXIMUM = 3.0
# Newton's method first runs on a sample, if that has this many rows for each parameter.
_PILOT_ROWS = 200
# A search that rounding halts within this many standard errors of the maximum has converged.
_NEAR = 1e-3
# How near, in standard errors, each of several starts is followed to its maximum, and for how many steps.
_SCOUTED, _SCOUT_STEPS = 0.02, 30


@dataclass(frozen=True)
class Search:
    """How to fit. `method` may be a search of one's own, which sets out from θ = 0. `errors` may be None."""

    method: Method | Callable[[Surface, Progress], Optimum] = "newton"
    numerical: bool = False
    penalty: Penalty = Penalty()  # noqa: RUF009
    errors: StandardErrors | None = "classical"
    cluster_count: int = 0
    # The mean of the weights as they were given.
    mean_weight: float = 1.0


def climb(surface: Surface, theta: Floats, search: Search, progress: Progress) -> Optimum:
    if callable(search.method):
        return search.method(surface, progress)
    pilot = _pilot(surface, theta) if search.method == "newton" and not (search.penalty or search.numerical) else None
    # The last digits serve only to show up separation, which a sound pilot rules out.
    theta, tolerance = (theta, 1e-6) if pilot is None else (pilot, 1e-4)
    return _finish(surface, theta, search, tolerance, progress)


def climb_highest(
    surface: Surface, starts: Sequence[Floats], search: Search, progress: Progress
) -> tuple[Optimum, float | None]:
    """Newton's method scouts from every start, and the chosen search goes on from the highest end.

    Also gives how far below it the next maximum lies, if another was found.
    """
    ends: list[Optimum] = []
    pilots: list[Floats] = []
    for number, start in enumerate(starts):
        progress(0.8 * number / len(starts), f"start {number + 1} of {len(starts)}")
        if not search.penalty and (pilot := _pilot(surface, start)) is not None:
            if any(np.abs(pilot - other).max() < 0.01 for other in pilots):
                continue
            pilots.append(start := pilot)
        objective = surface.objective(start, 2)
        if search.penalty.l1:
            ends.append(proximal_newton(objective, start, surface.coordinates.thresholds, _SCOUTED))
        else:
            ends.append(maximise(objective, start, tolerance=_SCOUTED, max_iterations=_SCOUT_STEPS))
    highest = max(end.value for end in ends)
    # The earliest of equals, so that interchangeable parts do not swap by rounding.
    best = next(end for end in ends if end.value >= highest - _SCOUTED**2)
    gaps = [highest - end.value for end in ends if end.converged and highest - end.value > 10.0 * _SCOUTED**2]
    return _finish(surface, best.x, search, 1e-6, progress), min(gaps, default=None)


def _finish(surface: Surface, theta: Floats, search: Search, tolerance: float, progress: Progress) -> Optimum:
    assert isinstance(search.method, str)
    objective = surface.objective(theta, 2 if search.method == "newton" else 1, search.numerical)
    if objective.value_at(theta) == -math.inf:
        raise InvalidInputError("The likelihood cannot be computed at the starting values. Is an offset too large?")
    if search.penalty.l1:
        found = proximal_newton(objective, theta, surface.coordinates.thresholds, progress=progress)
    else:
        found = maximise(objective, theta, search.method, tolerance=tolerance, progress=progress)
    return replace(found, converged=found.converged or found.distance <= _NEAR)


def _pilot(surface: Surface, theta: Floats) -> Floats | None:
    """The maximum on a sample of the rows, which saves about half of the passes over all of them."""
    model = surface.model
    if not isinstance(model, Likelihood) or model.count < SAMPLE_STRIDE * max(_PILOT_ROWS * len(theta), 10_000):
        return None
    sample = Surface(replace(model, sample=True), surface.coordinates)
    try:
        found = maximise(sample.objective(theta, 2), theta, tolerance=1e-2, max_iterations=12)
    except UnboundedError:
        return None
    # A sample that misses a rare level, or is separated, would lead astray.
    sound = found.converged and np.linalg.eigvalsh(-sample.hessian(found.x))[0] > 1e-3 * model.count / SAMPLE_STRIDE
    return found.x if sound else None
