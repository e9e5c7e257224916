"""A one-dimensional posterior integrated for one person at a time, however far out, wide, steep or many-moded.

The log-posterior is a concave part plus a rising and a falling one, which bounds it on any interval from the two
ends alone. Intervals that cannot hold mass are dropped, and the others halved until Clenshaw–Curtis rules of
9 and 17 points agree on them.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from ogive.core.irt.integration.estimates import EVALUATION_COST, IMPRECISE, REFINED, Estimates
from ogive.core.irt.models.item_weights import NO_WEIGHTS, gather_weighted
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Density, Latent, log_prior
from ogive.core.irt.models.pattern import ITEM, RESPONSE, pattern_room, term
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.shapes import is_concave
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

# The log-posterior at a point θ. `total` is `concave` + `rising` + `falling`, and `slope` is the concave part's.
_POINT = np.dtype([(name, np.float64) for name in ("theta", "total", "slope", "concave", "rising", "falling")])
# The integral so far, in units of exp(`peak`), the highest log-posterior seen; `squares` is Σ weight·(θ − mean)².
_SUMS = np.dtype([(name, np.float64) for name in ("peak", "mass", "mean", "squares")])
_Record = Any

# A panel is an interval with the 17 points of the finer rule.
_LAST, _MIDDLE = 16, 8
# Whatever lies this far below the peak is dropped. A rule is tried once an interval's range is within the second.
_DEPTH, _TRIED_RANGE = 42.0, 30.0
_FIRST_REACH = 8.0  # in the prior's scale
_MOST_DOUBLINGS = 100
_MOST_INTERVALS, _STACK_SIZE = 20_000, 200
_NARROWEST = 1e-14  # an interval, relative to θ
# The rules may differ by this share of a panel's mass, and by more where a large log-likelihood rounds. A panel that
# hardly counts in the whole may be as loose as the next figures, and one lost in its rounding may be anything.
_TOLERANCE, _LOG_ROUNDING = 1e-8, 1e-15
_LOOSE_TOLERANCE, _HARDLY_COUNTS, _LOST = 1e-3, 1e-13, 1e-17
_MONOTONE_TOLERANCE = 1e-4
_LARGEST_PRECISE_LOG = 1e9
_SUMMIT_STEP, _SUMMIT_TOLERANCE = 32.0, 1e-6  # in z
_USUAL_EVALUATIONS = 250
_NO_CUTS = np.empty(0)


class _Posterior(NamedTuple):
    items: Items
    is_concave: Bools  # (J,)
    prior: Density
    pattern: Floats
    summits: Floats  # the highest value of each term that has one peak but is not concave


def _clenshaw_curtis(order: int) -> Floats:
    """Weights that sum to 1, at the extrema of a Chebyshev polynomial."""
    degrees = np.arange(order + 1)
    means = np.divide(1.0, 1.0 - degrees**2, out=np.zeros(order + 1), where=degrees % 2 == 0)
    return np.linalg.solve(np.cos(np.outer(degrees, degrees) * math.pi / order), means)


_NODES = 0.5 - 0.5 * np.cos(np.arange(_LAST + 1) * math.pi / _LAST)
_WEIGHTS = _clenshaw_curtis(_LAST)
# The finer rule less the coarser, which has every other node.
_DIFFERENCES = _WEIGHTS - np.kron(_clenshaw_curtis(_MIDDLE), [1.0, 0.0])[:-1]


class PanelEap:
    """Posterior means and variances to about 1e-9."""

    method = "adaptive"
    points: int | None = None
    nbytes = 0
    overhead = 0.0

    def __init__(self, items: Items, latent: Latent, item_weights: Floats = NO_WEIGHTS) -> None:
        self._model = items, item_weights, is_concave(items)
        self._prior = latent.density
        self.cost = _USUAL_EVALUATIONS * EVALUATION_COST * len(items.size)

    def under(self, prior: Latent) -> "PanelEap":
        """The same items under another prior."""
        other = copy.copy(self)
        other._prior = prior.density
        return other

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), 1)
        self.fill(responses, np.arange(len(responses.codes)), estimates)
        return estimates

    def fill(self, responses: Responses, persons: Ints, estimates: Estimates) -> None:
        """Overwrite some persons' estimates."""
        no_chances = np.empty((len(responses.codes), 0))
        _integrate_all(*self._model, self._prior, responses, persons, _NO_CUTS, estimates, no_chances)

    def below(self, responses: Responses, cuts: Floats) -> Floats:
        """The posterior probability that θ is below each of `cuts` (1, C): (N, 1, C)."""
        count = len(responses.codes)
        chances = np.zeros((count, cuts.shape[1]))
        _integrate_all(
            *self._model, self._prior, responses, np.arange(count), cuts[0], Estimates.empty(count, 1), chances
        )
        return chances[:, None]


@kernel
def _integrate_all(
    items: Items,
    item_weights: Floats,
    concave_items: Bools,
    prior: Density,
    responses: Responses,
    persons: Ints,
    cuts: Floats,
    estimates: Estimates,
    chances: Floats,
) -> None:
    room = pattern_room(items)
    summits = np.empty(len(room))
    stack = np.empty((_STACK_SIZE, 2), _POINT)  # the ends of the intervals still to be done
    panel = np.empty(_LAST + 1, _POINT)
    all_sums = np.empty(len(persons), _SUMS)
    for n, i in enumerate(persons):
        sums = all_sums[n]
        pattern = room[: gather_weighted(items, item_weights, responses, i, room)]
        posterior = _Posterior(items, concave_items, prior, pattern, summits)
        _find_summits(posterior)
        sums.peak = _enclose_mass(posterior, stack[0])
        sums.mass = sums.mean = sums.squares = 0.0
        is_finished = _integrate_intervals(posterior, cuts, stack, panel, sums, chances[i])
        estimates.theta[i, 0] = sums.mean
        estimates.covariance[i, 0, 0] = sums.squares / sums.mass
        estimates.log_likelihood[i] = sums.peak + math.log(sums.mass)
        is_precise = is_finished and sums.mass > 0 and abs(sums.peak) < _LARGEST_PRECISE_LOG
        estimates.outcome[i] = REFINED if is_precise else IMPRECISE
        for c in range(len(cuts)):
            chances[i, c] /= sums.mass


@leaf
def _find_summits(posterior: _Posterior) -> None:
    """Bisect on the sign of each such term's slope."""
    items, pattern = posterior.items, posterior.pattern
    for r in range(len(pattern)):
        j = int(pattern[r, ITEM])
        if not posterior.is_concave[j] and items.size[j] == 0:
            z = -items.parameters[items.start[j]]
            step = _SUMMIT_STEP
            while step > _SUMMIT_TOLERANCE:
                posterior.summits[r], slope, _ = term(items, pattern, r, z)
                z += math.copysign(step, slope)
                step *= 0.5


@leaf
def _evaluate(posterior: _Posterior, theta: float, point: _Record) -> None:
    items, pattern = posterior.items, posterior.pattern
    concave, slope, _ = log_prior(posterior.prior, theta)
    rising = falling = 0.0
    for r in range(len(pattern)):
        j = int(pattern[r, ITEM])
        a = items.slopes[j, 0]
        value, first, _ = term(items, pattern, r, a * theta)
        if posterior.is_concave[j]:
            concave += value
            slope += a * first
            continue
        if items.size[j] == 0:
            # A term with one peak is its summit, plus a part that rises to 0 and then a part that falls from 0.
            concave += posterior.summits[r]
            value -= posterior.summits[r]
            direction = a * first
        else:
            direction = a if pattern[r, RESPONSE] > 0 else -a
        if direction > 0:
            rising += value
        else:
            falling += value
    point.theta, point.slope = theta, slope
    point.concave, point.rising, point.falling = concave, rising, falling
    point.total = concave + rising + falling


@inline
def _enclose_mass(posterior: _Posterior, ends: _Record) -> float:
    """Move the two `ends` out until nothing beyond them can matter, and return the highest log-posterior seen."""
    location, scale = posterior.prior.parameters
    _evaluate(posterior, location, ends[0])
    peak = ends[0].total
    for side in range(2):
        end = ends[side]
        reach = (_FIRST_REACH if side else -_FIRST_REACH) * scale
        for _ in range(_MOST_DOUBLINGS):
            _evaluate(posterior, location + reach, end)
            peak = max(peak, end.total)
            # The part that grows outward is a log-probability, and so at most 0.
            ceiling_beyond = end.concave + (end.falling if side else end.rising)
            if end.slope * reach < 0 and ceiling_beyond < peak - _DEPTH:
                break
            reach *= 2.0
    return peak


@inline
def _ceiling(left: _Record, right: _Record) -> float:
    """No point between two evaluated ones lies above this."""
    if left.slope <= 0:
        concave = left.concave
    elif right.slope >= 0:
        concave = right.concave
    else:
        width = right.theta - left.theta
        concave = min(left.concave + left.slope * width, right.concave - right.slope * width)
    return concave + right.rising + left.falling


@leaf
def _integrate_intervals(
    posterior: _Posterior, cuts: Floats, stack: _Record, panel: _Record, sums: _Record, below: Floats
) -> bool:
    """Drop, add or split each interval on the stack, which starts with one. Returns whether it was emptied."""
    left, middle, right = panel[0], panel[_MIDDLE], panel[_LAST]
    size = 1
    for _ in range(_MOST_INTERVALS):
        if size == 0:
            break
        size -= 1
        panel[0], panel[_LAST] = stack[size, 0], stack[size, 1]
        ceiling = _ceiling(left, right)
        width = right.theta - left.theta
        # An interval's share of the variance grows with the cube of its width.
        if ceiling < sums.peak - _DEPTH - 3 * math.log(max(width, 1.0)):
            continue

        split = left.theta + 0.5 * width
        holds_cut = False
        for cut in cuts:
            if left.theta < cut < right.theta:
                split, holds_cut = cut, True
        cannot_split = size + 4 > _STACK_SIZE or width < _NARROWEST * abs(split)
        is_tried = not holds_cut and (cannot_split or ceiling - min(left.total, right.total) < _TRIED_RANGE)
        peak = sums.peak
        for q in range(1, _LAST):
            if is_tried or q == _MIDDLE:
                _evaluate(posterior, split if q == _MIDDLE else left.theta + _NODES[q] * width, panel[q])
                peak = max(peak, panel[q].total)
        _raise_peak(sums, below, peak)
        if is_tried and (cannot_split or _is_resolved(panel, sums)):
            _add_panel(panel, cuts, sums, below)
            continue

        # The more promising half goes on top, so that the peak is found early and prunes the rest.
        is_right_better = _ceiling(middle, right) > _ceiling(left, middle)
        left_place, right_place = (size, size + 1) if is_right_better else (size + 1, size)
        stack[left_place, 0], stack[left_place, 1] = left, middle
        stack[right_place, 0], stack[right_place, 1] = middle, right
        size += 2
    return size == 0


@inline
def _raise_peak(sums: _Record, below: Floats, peak: float) -> None:
    factor = math.exp(sums.peak - peak)
    sums.peak = peak
    sums.mass *= factor
    sums.squares *= factor
    for c in range(len(below)):
        below[c] *= factor


@leaf
def _is_resolved(panel: _Record, sums: _Record) -> bool:
    """Whether both rules agree on the mass, and on the monotone parts, in which two steps could hide a peak."""
    width = panel[_LAST].theta - panel[0].theta
    mass = error = rising_error = falling_error = 0.0
    for q in range(_LAST + 1):
        height = math.exp(panel[q].total - sums.peak)
        mass += _WEIGHTS[q] * height
        error += _DIFFERENCES[q] * height
        rising_error += _DIFFERENCES[q] * panel[q].rising
        falling_error += _DIFFERENCES[q] * panel[q].falling
    mass *= width
    tolerance = _TOLERANCE / max(width, 1.0) + _LOG_ROUNDING * abs(sums.peak)
    allowed = min(tolerance * mass + _HARDLY_COUNTS * sums.mass, _LOOSE_TOLERANCE * mass + 1e-300) + _LOST * sums.mass
    return abs(error) * width <= allowed and max(abs(rising_error), abs(falling_error)) < _MONOTONE_TOLERANCE


@leaf
def _add_panel(panel: _Record, cuts: Floats, sums: _Record, below: Floats) -> None:
    """Update the mass, the mean and the sum of squares about it (West, 1979)."""
    width = panel[_LAST].theta - panel[0].theta
    earlier_mass = sums.mass
    for q in range(_LAST + 1):
        weight = _WEIGHTS[q] * width * math.exp(panel[q].total - sums.peak)
        if weight > 0:
            deviation = panel[q].theta - sums.mean
            share = weight / (sums.mass + weight)
            sums.squares += sums.mass * share * deviation * deviation
            sums.mean += share * deviation
            sums.mass += weight
    for c in range(len(cuts)):
        if panel[_LAST].theta <= cuts[c]:
            below[c] += sums.mass - earlier_mass
