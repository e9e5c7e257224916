"""Newton steps to a mode in several dimensions, within a box.

The objective is ℓ(θ) + log prior(θ). For Warm's estimate it is ℓ + ½ log |I|, and its gradient is taken to be
Firth's (1993), ℓ′ + ½ Σⱼ Jⱼ·(aⱼ′I⁻¹aⱼ)·aⱼ over the items' slopes a. The two agree unless items have asymptotes.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.items import Items
from ogive.core.irt.models.pattern import ITEM, term, term_information
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.jit import inline, kernel, leaf

SCAN_POINTS = 41
LEAST_GAIN = 1e-9  # by which one maximum counts as higher than another

_MOST_STEPS = 400
_LAST_STEP = 1e-9
# A pivot below this share of its diagonal entry is rounding, and one below the second number has underflowed.
_LEAST_PIVOT_SHARE, _LEAST_PIVOT = 1e-11, 1e-290

# The line search ends where the slope has fallen to this share, or in a bracket this short.
_FLAT_SHARE, _SHORTEST_BRACKET = 0.2, 1e-10
_MOST_TRIALS, _SECANT_TRIALS = 60, 3
_BRACKET_MARGIN = 0.1
_AT_BOUND = 1e-12


class Problem(NamedTuple):
    """`precision` is zero without a prior. `starts` begin with the prior's mean; `lines` are scanned."""

    mean: Floats
    precision: Floats
    low: float
    high: float
    warm: bool
    observed: bool
    starts: Floats
    lines: Floats


class Search(NamedTuple):
    """The state of one person's search. `evaluate` writes the gradient and the two informations."""

    theta: Floats  # (D,)
    trial: Floats
    gradient: Floats
    step: Floats
    observed: Floats  # (D, D)
    expected: Floats
    inverse: Floats  # as `invert` last left it
    inverted: Bools  # (D,) the rows of which that is the inverse
    searched: Bools  # the dimensions that are searched at all
    free: Bools  # those of them that no bound holds


@kernel
def empty_search(size: int) -> Search:
    theta, trial, gradient, step = np.empty((4, size))
    observed, expected, inverse = np.empty((3, size, size))
    inverted, searched, free = np.empty((3, size), np.bool_)
    return Search(theta, trial, gradient, step, observed, expected, inverse, inverted, searched, free)


@leaf
def invert(matrix: Floats, chosen: Bools, into: Floats, inverted: Bools) -> float:
    """Sweep a symmetric matrix (Goodnight, 1979) on the `chosen` rows whose pivots are positive, and mark those.

    Their block of `into` is then its inverse, and the log of its determinant is returned.
    """
    size = len(matrix)
    log_determinant = 0.0
    for d in range(size):
        for e in range(size):
            into[d, e] = matrix[d, e]
    for k in range(size):
        pivot = into[k, k]
        inverted[k] = chosen[k] and pivot > max(_LEAST_PIVOT_SHARE * matrix[k, k], _LEAST_PIVOT)
        if not inverted[k]:
            continue
        log_determinant += math.log(pivot)
        into[k, k] = 1.0
        for e in range(size):
            into[k, e] /= pivot
        for d in range(size):
            factor = into[d, k]
            if d != k and factor != 0:
                into[d, k] = 0.0
                for e in range(size):
                    into[d, e] -= factor * into[k, e]
    return log_determinant


@leaf
def evaluate(items: Items, problem: Problem, pattern: Floats, theta: Floats, search: Search) -> float:
    """The objective at θ."""
    size = len(theta)
    value = 0.0
    for d in range(size):
        search.gradient[d] = 0.0
        for e in range(size):
            search.gradient[d] -= problem.precision[d, e] * (theta[e] - problem.mean[e])
            search.observed[d, e] = search.expected[d, e] = problem.precision[d, e]
        value += 0.5 * search.gradient[d] * (theta[d] - problem.mean[d])
    for r in range(len(pattern)):
        slopes = items.slopes[int(pattern[r, ITEM])]
        z = _dot(slopes, theta)
        fisher, _ = term_information(items, pattern, r, z)
        term_value, first, second = term(items, pattern, r, z)
        value += term_value
        for d in range(size):
            if slopes[d] != 0:
                search.gradient[d] += slopes[d] * first
                for e in range(size):
                    search.observed[d, e] -= second * slopes[d] * slopes[e]
                    search.expected[d, e] += fisher * slopes[d] * slopes[e]
    if problem.warm:
        value += _add_warm_term(items, pattern, theta, search)
    return value


@inline
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for d in range(len(first)):
        total += first[d] * second[d]
    return total


@inline
def copy(source: Floats, into: Floats) -> None:
    for d in range(len(source)):
        into[d] = source[d]


@inline
def _add_warm_term(items: Items, pattern: Floats, theta: Floats, search: Search) -> float:
    """Add Firth's term to the gradient, and return ½ log |I|."""
    log_determinant = invert(search.expected, search.searched, search.inverse, search.inverted)
    for r in range(len(pattern)):
        slopes = items.slopes[int(pattern[r, ITEM])]
        _, warm = term_information(items, pattern, r, _dot(slopes, theta))
        z_variance = 0.0
        for d in range(len(theta)):
            if slopes[d] != 0 and search.inverted[d]:
                for e in range(len(theta)):
                    if search.inverted[e]:
                        z_variance += slopes[d] * search.inverse[d, e] * slopes[e]
        for d in range(len(theta)):
            search.gradient[d] += slopes[d] * (0.5 * warm * z_variance)
    return 0.5 * log_determinant


@leaf
def _choose_step(problem: Problem, search: Search) -> None:
    """Newton's step in the dimensions that are free to move; Fisher scoring's if the Hessian is not definite there."""
    theta, gradient, step, free, inverted = search.theta, search.gradient, search.step, search.free, search.inverted
    for d in range(len(theta)):
        is_held = (theta[d] <= problem.low and gradient[d] <= 0) or (theta[d] >= problem.high and gradient[d] >= 0)
        free[d] = search.searched[d] and not is_held
    by_scoring = problem.warm
    is_done = False
    while not is_done:
        invert(search.expected if by_scoring else search.observed, free, search.inverse, inverted)
        is_definite = True
        for d in range(len(theta)):
            step[d] = 0.0
            if inverted[d]:
                for e in range(len(theta)):
                    if inverted[e]:
                        step[d] += search.inverse[d, e] * gradient[e]
            elif free[d]:
                # Where even expected information has underflowed, the gradient's sign is all there is.
                is_definite = False
                if gradient[d] != 0:
                    step[d] = math.copysign(1.0, gradient[d])
        if not (is_definite or by_scoring):
            by_scoring = True
            continue
        is_done = True
        for d in range(len(theta)):
            if (theta[d] <= problem.low and step[d] < 0) or (theta[d] >= problem.high and step[d] > 0):
                free[d] = is_done = False


@inline
def _line_search(
    items: Items, problem: Problem, pattern: Floats, search: Search, length: float, furthest: float
) -> tuple[float, float]:
    """Put in `trial` a point θ + t·step at which the objective is nearly flat; return t and the objective there.

    It goes by the slope alone, since Warm's equations have no objective for items with asymptotes.
    """
    first_slope = _dot(search.gradient, search.step)
    t = min(1.0, 1.0 / length, furthest)
    rising, rising_slope = 0.0, first_slope
    falling, falling_slope = np.inf, 0.0
    value = np.nan
    for attempt in range(_MOST_TRIALS):
        for d in range(len(search.theta)):
            search.trial[d] = search.theta[d] + t * search.step[d]
            if search.trial[d] < problem.low + _AT_BOUND:
                search.trial[d] = problem.low
            if search.trial[d] > problem.high - _AT_BOUND:
                search.trial[d] = problem.high
        value = evaluate(items, problem, pattern, search.trial, search)
        slope = _dot(search.gradient, search.step)
        is_flat = abs(slope) <= _FLAT_SHARE * first_slope
        if is_flat or (slope >= 0 and t >= furthest) or (falling - rising) * length < _SHORTEST_BRACKET:
            break
        if slope > 0:
            rising, rising_slope = t, slope
        else:
            falling, falling_slope = t, slope
        if falling == np.inf:
            t = min(2 * t, furthest)
        else:
            share = rising_slope / (rising_slope - falling_slope) if attempt < _SECANT_TRIALS else 0.5
            t = rising + (falling - rising) * min(max(share, _BRACKET_MARGIN), 1.0 - _BRACKET_MARGIN)
    return t, value


@leaf
def maximise(items: Items, problem: Problem, pattern: Floats, search: Search) -> tuple[float, bool]:
    """Move `search.theta` to a maximum; return the objective there, and whether the steps died away."""
    theta, step = search.theta, search.step
    value = evaluate(items, problem, pattern, theta, search)
    for _ in range(_MOST_STEPS):
        _choose_step(problem, search)
        length = 0.0
        furthest = np.inf  # the multiple of the step that reaches a bound
        for d in range(len(theta)):
            if step[d] != 0:
                bound = problem.high if step[d] > 0 else problem.low
                length = max(length, abs(step[d]))
                furthest = min(furthest, (bound - theta[d]) / step[d])
        if length < _LAST_STEP:
            return value, True
        t, value = _line_search(items, problem, pattern, search, length, furthest)
        copy(search.trial, theta)
        if t * length < _SHORTEST_BRACKET and t < furthest:
            return value, True
    return value, False


@leaf
def find_higher(items: Items, problem: Problem, pattern: Floats, best: Floats, highest: float, search: Search) -> bool:
    """Scan the lines through the `best` maximum. If a point is above it, put the highest in `search.theta`."""
    is_found = False
    for k in range(len(problem.lines)):
        line = problem.lines[k]
        lead = 0  # the dimension in which the line moves most, and is scanned from bound to bound
        for d in range(len(best)):
            if abs(line[d]) > abs(line[lead]):
                lead = d
        for q in range(SCAN_POINTS):
            t = (problem.low + (problem.high - problem.low) * q / (SCAN_POINTS - 1) - best[lead]) / line[lead]
            for d in range(len(best)):
                moved = best[d] + t * line[d] if search.searched[d] else best[d]
                search.trial[d] = min(max(moved, problem.low), problem.high)
            value = evaluate(items, problem, pattern, search.trial, search)
            if value > highest + LEAST_GAIN:
                highest = value
                is_found = True
                copy(search.trial, search.theta)
    return is_found
