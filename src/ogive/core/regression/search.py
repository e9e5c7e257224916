"""The search for a likelihood's maximum: from a sample's maximum if there are many rows, and from several starts.

Tolerances are distances to the maximum, in standard errors.
"""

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

# The last digits serve only to show up separation, which a sound pilot rules out.
_TOLERANCE = 1e-6
_TOLERANCE_AFTER_PILOT = 1e-4
# A search that rounding halts within this distance has converged.
_CONVERGED = 1e-3

# Newton's method first runs on a sample, if that has this many rows for each parameter, and this many in all.
_PILOT_ROWS_PER_PARAMETER = 200
_PILOT_ROWS = 10_000
_PILOT_TOLERANCE = 1e-2
_PILOT_STEPS = 12
# A sample with less information than this for each row, in some direction, misses a rare level or is separated.
_PILOT_INFORMATION = 1e-3
# Two pilots that end within this of each other in every coordinate lead to one maximum.
_SAME_PILOT = 0.01

# How near, and for how many steps, each of several starts is followed; and the share of the progress that they take.
_SCOUTING_TOLERANCE = 0.02
_SCOUTING_STEPS = 30
_SCOUTING_PROGRESS = 0.8
# Ends that differ by less than twenty times what that tolerance leaves to gain are one maximum.
_SAME_HEIGHT = 10.0 * _SCOUTING_TOLERANCE**2


@dataclass(frozen=True)
class Search:
    """How to fit. `method` may be a search of one's own, which sets out from θ = 0.

    With `errors` None, there is neither a covariance nor a diagnosis.
    """

    method: Method | Callable[[Surface, Progress], Optimum] = "newton"
    numerical: bool = False
    penalty: Penalty = Penalty()  # noqa: RUF009
    errors: StandardErrors | None = "classical"
    cluster_count: int = 0
    # The mean of the weights as they were given.
    mean_weight: float = 1.0

    @property
    def method_name(self) -> str:
        return self.method if isinstance(self.method, str) else "sgd"


def search_from(surface: Surface, theta: Floats, search: Search, progress: Progress) -> Optimum:
    if callable(search.method):
        return search.method(surface, progress)
    plain_newton = search.method == "newton" and not (search.penalty or search.numerical)
    pilot = _pilot(surface, theta) if plain_newton else None
    if pilot is None:
        return _finish(surface, theta, search, _TOLERANCE, progress)
    return _finish(surface, pilot, search, _TOLERANCE_AFTER_PILOT, progress)


def search_from_each(
    surface: Surface, starts: Sequence[Floats], search: Search, progress: Progress
) -> tuple[Optimum, float | None]:
    """Newton's method scouts from every start, and the chosen search goes on from the highest end.

    Also gives how far below it the next maximum lies, if another was found.
    """
    ends: list[Optimum] = []
    pilots: list[Floats] = []
    for number, start in enumerate(starts):
        progress(_SCOUTING_PROGRESS * number / len(starts), f"start {number + 1} of {len(starts)}")
        pilot = None if search.penalty else _pilot(surface, start)
        if pilot is None:
            ends.append(_scout(surface, start, search))
        elif not any(np.abs(pilot - other).max() < _SAME_PILOT for other in pilots):
            pilots.append(pilot)
            ends.append(_scout(surface, pilot, search))
    highest = max(end.value for end in ends)
    # The earliest of equals, so that interchangeable parts do not swap by rounding.
    best = next(end for end in ends if end.value >= highest - _SCOUTING_TOLERANCE**2)
    gaps = [highest - end.value for end in ends if end.converged and highest - end.value > _SAME_HEIGHT]
    return _finish(surface, best.x, search, _TOLERANCE, progress), min(gaps, default=None)


def _scout(surface: Surface, theta: Floats, search: Search) -> Optimum:
    objective = surface.objective(theta, order=2)
    if search.penalty.l1:
        return proximal_newton(objective, theta, surface.coordinates.thresholds, _SCOUTING_TOLERANCE)
    return maximise(objective, theta, tolerance=_SCOUTING_TOLERANCE, max_iterations=_SCOUTING_STEPS)


def _finish(surface: Surface, theta: Floats, search: Search, tolerance: float, progress: Progress) -> Optimum:
    assert isinstance(search.method, str)
    objective = surface.objective(theta, 2 if search.method == "newton" else 1, search.numerical)
    if objective.value_at(theta) == -math.inf:
        raise InvalidInputError("The likelihood cannot be computed at the starting values. Is an offset too large?")
    if search.penalty.l1:
        found = proximal_newton(objective, theta, surface.coordinates.thresholds, progress=progress)
    else:
        found = maximise(objective, theta, search.method, tolerance=tolerance, progress=progress)
    return replace(found, converged=found.converged or found.distance <= _CONVERGED)


def _pilot(surface: Surface, theta: Floats) -> Floats | None:
    """The maximum on a sample of the rows, which saves about half of the passes over all of them."""
    model = surface.model
    sample_rows = model.count / SAMPLE_STRIDE
    if not isinstance(model, Likelihood) or sample_rows < max(_PILOT_ROWS_PER_PARAMETER * len(theta), _PILOT_ROWS):
        return None
    sample = Surface(replace(model, sample=True), surface.coordinates)
    try:
        found = maximise(sample.objective(theta, 2), theta, tolerance=_PILOT_TOLERANCE, max_iterations=_PILOT_STEPS)
    except UnboundedError:
        return None
    sound = found.converged and np.linalg.eigvalsh(-sample.hessian(found.x))[0] > _PILOT_INFORMATION * sample_rows
    return found.x if sound else None
