"""A one-dimensional posterior integrated for one person at a time, however far out, wide, steep or many-moded.

The log-posterior is a concave part plus a rising and a falling one, which bounds it on any interval from the two
ends alone. Intervals that cannot hold mass are dropped, and the others halved until Clenshaw–Curtis rules of
9 and 17 points agree on them.
"""

import math

import numpy as np

from ogive.core.irt.integration.estimates import EVALUATION_COST, IMPRECISE, REFINED, Estimates
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Density, Latent, log_prior
from ogive.core.irt.models.pattern import ITEM, RESPONSE, gather, pattern_room, term
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.shapes import is_concave
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

# The columns of an evaluated point. TOTAL is CONCAVE + RISING + FALLING.
_AT, _TOTAL, _SLOPE, _CONCAVE, _RISING, _FALLING = range(6)
_DEPTH = 42.0
_MOST_INTERVALS = 20_000
_NO_CUTS = np.empty(0)


def _clenshaw_curtis(order: int) -> Floats:
    """Weights that sum to 1, at the extrema of a Chebyshev polynomial."""
    degrees = np.arange(order + 1)
    means = np.divide(1.0, 1.0 - degrees**2, out=np.zeros(order + 1), where=degrees % 2 == 0)
    return np.linalg.solve(np.cos(np.outer(degrees, degrees) * math.pi / order), means)


_NODES = 0.5 - 0.5 * np.cos(np.arange(17) * math.pi / 16)
_WEIGHTS = _clenshaw_curtis(16)
_GAPS = _WEIGHTS - np.kron(_clenshaw_curtis(8), [1.0, 0.0])[:17]


class LinePanels:
    """Posterior means and variances to about 1e-9."""

    method = "adaptive"
    points: int | None = None
    nbytes = 0
    overhead = 0.0

    def __init__(self, items: Items, latent: Latent) -> None:
        self._model = items, is_concave(items), latent.density
        self.cost = 250 * EVALUATION_COST * len(items.size)

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), 1)
        self.fill(responses, np.arange(len(responses.codes)), estimates)
        return estimates

    def fill(self, responses: Responses, persons: Ints, estimates: Estimates) -> None:
        """Overwrite some persons' estimates."""
        _integrate_all(*self._model, responses, persons, _NO_CUTS, estimates, np.empty((len(responses.codes), 0)))

    def below(self, responses: Responses, cuts: Floats) -> Floats:
        """The posterior probability that θ is below each of `cuts` (1, C): (N, 1, C)."""
        count = len(responses.codes)
        chances = np.zeros((count, cuts.shape[1]))
        _integrate_all(*self._model, responses, np.arange(count), cuts[0], Estimates.empty(count, 1), chances)
        return chances[:, None]


@leaf
def _find_summits(items: Items, concave_items: Bools, pattern: Floats, summits: Floats) -> None:
    """The highest value of each term that has one peak but is not concave."""
    for r in range(len(pattern)):
        j = int(pattern[r, ITEM])
        if not concave_items[j] and items.size[j] == 0:
            z, step = -items.parameters[items.start[j]], 32.0
            while step > 1e-6:
                summits[r], first, _ = term(items, pattern, r, z)
                z, step = z + math.copysign(step, first), 0.5 * step


@leaf
def _evaluate(
    items: Items, concave_items: Bools, prior: Density, pattern: Floats, summits: Floats, x: float, to: Floats
) -> None:
    (concave, slope, _), rising, falling = log_prior(prior, x), 0.0, 0.0
    for r in range(len(pattern)):
        j = int(pattern[r, ITEM])
        a = items.slopes[j, 0]
        value, first, _ = term(items, pattern, r, a * x)
        if concave_items[j]:
            concave, slope = concave + value, slope + a * first
            continue
        if items.size[j] == 0:
            concave, value = concave + summits[r], value - summits[r]
        else:
            first = pattern[r, RESPONSE] - 0.5
        if a * first > 0:
            rising += value
        else:
            falling += value
    to[_AT], to[_TOTAL], to[_SLOPE] = x, concave + rising + falling, slope
    to[_CONCAVE], to[_RISING], to[_FALLING] = concave, rising, falling


@inline
def _ceiling(left: Floats, right: Floats) -> float:
    """No point between two evaluated ones lies above this."""
    if left[_SLOPE] <= 0:
        concave = left[_CONCAVE]
    elif right[_SLOPE] >= 0:
        concave = right[_CONCAVE]
    else:
        width = right[_AT] - left[_AT]
        concave = min(left[_CONCAVE] + left[_SLOPE] * width, right[_CONCAVE] - right[_SLOPE] * width)
    return concave + right[_RISING] + left[_FALLING]


@inline
def _copy(source: Floats, to: Floats) -> None:
    for column in range(6):
        to[column] = source[column]


@leaf
def _is_resolved(panel: Floats, peak: float, mass: float, tolerance: float) -> bool:
    """Whether both rules agree on the mass, and on the monotone parts, in which two steps could hide a peak."""
    own = gap = rising = falling = 0.0
    for q in range(17):
        height = math.exp(panel[q, _TOTAL] - peak)
        own, gap = own + _WEIGHTS[q] * height, gap + _GAPS[q] * height
        rising, falling = rising + _GAPS[q] * panel[q, _RISING], falling + _GAPS[q] * panel[q, _FALLING]
    width = panel[16, _AT] - panel[0, _AT]
    allowed = min(tolerance * own * width + 1e-13 * mass, 1e-3 * own * width + 1e-300)
    return abs(gap) * width <= allowed + 1e-17 * mass and max(abs(rising), abs(falling)) < 1e-4


@leaf
def _add(panel: Floats, peak: float, cuts: Floats, moments: Floats, below: Floats) -> None:
    """Update the mass, the mean and the sum of squares about it (West, 1979)."""
    before = moments[0]
    for q in range(17):
        weight = _WEIGHTS[q] * (panel[16, _AT] - panel[0, _AT]) * math.exp(panel[q, _TOTAL] - peak)
        if weight > 0:
            gap, share = panel[q, _AT] - moments[1], weight / (moments[0] + weight)
            moments[2] += moments[0] * share * gap * gap
            moments[0], moments[1] = moments[0] + weight, moments[1] + share * gap
    for c in range(len(cuts)):
        below[c] += (moments[0] - before) * (panel[16, _AT] <= cuts[c])


@kernel
def _integrate_all(
    items: Items,
    concave_items: Bools,
    prior: Density,
    responses: Responses,
    persons: Ints,
    cuts: Floats,
    estimates: Estimates,
    chances: Floats,
) -> None:
    room, stack, panel, moments = pattern_room(items), np.empty((200, 2, 6)), np.empty((17, 6)), np.empty(3)
    summits, (location, scale) = np.empty(len(room)), prior.parameters
    for i in persons:
        pattern, below, left, right = room[: gather(items, responses, i, room)], chances[i], panel[0], panel[16]
        _find_summits(items, concave_items, pattern, summits)
        _evaluate(items, concave_items, prior, pattern, summits, location, left)
        peak = left[_TOTAL]
        for side in range(2):
            end, reach = stack[0, side], (8.0 if side else -8.0) * scale
            for _ in range(100):
                _evaluate(items, concave_items, prior, pattern, summits, location + reach, end)
                peak = max(peak, end[_TOTAL])
                if end[_SLOPE] * reach < 0 and end[_CONCAVE] + end[_FALLING if side else _RISING] < peak - _DEPTH:
                    break
                reach *= 2.0
        moments[0] = moments[1] = moments[2] = 0.0
        size, budget, level = 1, _MOST_INTERVALS, peak
        while size > 0 and budget > 0:
            size, budget = size - 1, budget - 1
            _copy(stack[size, 0], left)
            _copy(stack[size, 1], right)
            ceiling, width = _ceiling(left, right), right[_AT] - left[_AT]
            if ceiling < peak - _DEPTH - 3 * math.log(max(width, 1.0)):
                continue
            split, is_cut = left[_AT] + 0.5 * width, False
            for cut in cuts:
                if left[_AT] < cut < right[_AT]:
                    split, is_cut = cut, True
            is_least = size > 196 or width < 1e-14 * abs(split)
            is_tried = not is_cut and (is_least or ceiling - min(left[_TOTAL], right[_TOTAL]) < 30.0)
            for q in range(1, 16) if is_tried else range(8, 9):
                x = split if q == 8 else left[_AT] + _NODES[q] * width
                _evaluate(items, concave_items, prior, pattern, summits, x, panel[q])
                peak = max(peak, panel[q, _TOTAL])
            shrink, level = math.exp(level - peak), peak
            moments[0], moments[2] = moments[0] * shrink, moments[2] * shrink
            for c in range(len(cuts)):
                below[c] *= shrink
            # Rounding in a large log-likelihood is noise that no rule can get below.
            tolerance = 1e-8 / max(width, 1.0) + 1e-15 * abs(peak)
            if is_tried and (is_least or _is_resolved(panel, peak, moments[0], tolerance)):
                _add(panel, peak, cuts, moments, below)
                continue
            # The more promising half goes on top, so that the peak is found early and prunes the rest.
            upper = int(_ceiling(panel[8], right) > _ceiling(left, panel[8]))
            for half in range(2):
                place = size + (half == upper)
                _copy(panel[8 * half], stack[place, 0])
                _copy(panel[8 * half + 8], stack[place, 1])
            size += 2
        estimates.theta[i, 0], estimates.covariance[i, 0, 0] = moments[1], moments[2] / moments[0]
        estimates.log_likelihood[i] = level + math.log(moments[0])
        estimates.outcome[i] = REFINED if size == 0 and moments[0] > 0 and abs(peak) < 1e9 else IMPRECISE
        for c in range(len(cuts)):
            below[c] /= moments[0]
