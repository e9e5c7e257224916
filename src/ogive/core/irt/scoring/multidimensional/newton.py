"""Newton steps to a mode in several dimensions, within a box, on work space that the caller provides."""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.items import Items
from ogive.core.irt.models.pattern import ITEM, term, term_information
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.jit import leaf

_MOST_STEPS = 400
SCAN_POINTS = 41
# The matrices that an evaluation leaves.
OBSERVED, EXPECTED, INVERSE = range(3)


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


@leaf
def invert(matrix: Floats, chosen: Bools, into: Floats, swept: Bools) -> float:
    """Sweep a symmetric matrix (Goodnight, 1979) on the `chosen` rows whose pivots are positive, and mark those.

    Their block of `into` is then its inverse, and the log of its determinant is returned.
    """
    size, log_determinant = len(matrix), 0.0
    for d in range(size):
        for e in range(size):
            into[d, e] = matrix[d, e]
    for k in range(size):
        pivot = into[k, k]
        swept[k] = chosen[k] and pivot > max(1e-11 * matrix[k, k], 1e-290)
        if swept[k]:
            log_determinant, into[k, k] = log_determinant + math.log(pivot), 1.0
            for e in range(size):
                into[k, e] /= pivot
            for d in range(size):
                if d != k and into[d, k] != 0:
                    factor, into[d, k] = into[d, k], 0.0
                    for e in range(size):
                        into[d, e] -= factor * into[k, e]
    return log_determinant


@leaf
def evaluate(
    items: Items, problem: Problem, pattern: Floats, x: Floats, gradient: Floats, matrices: Floats, flags: Bools
) -> float:
    """The objective; its gradient; and both informations. Warm's objective is taken as the likelihood times √|I|.

    `flags[0]` marks the dimensions that are searched.
    """
    size, value = len(x), 0.0
    for d in range(size):
        gradient[d] = 0.0
        for e in range(size):
            gradient[d] -= problem.precision[d, e] * (x[e] - problem.mean[e])
            matrices[OBSERVED, d, e] = matrices[EXPECTED, d, e] = problem.precision[d, e]
        value += 0.5 * gradient[d] * (x[d] - problem.mean[d])
    for stage in range(2 if problem.warm else 1):
        if stage:
            value += 0.5 * invert(matrices[EXPECTED], flags[0], matrices[INVERSE], flags[1])
        for r in range(len(pattern)):
            slopes, z, leverage = items.slopes[int(pattern[r, ITEM])], 0.0, 0.0
            for d in range(size):
                z += slopes[d] * x[d]
            fisher, warm = term_information(items, pattern, r, z)
            part = (0.0, 0.0, 0.0) if stage else term(items, pattern, r, z)
            for d in range(size):
                for e in range(size if slopes[d] != 0 else 0):
                    if not stage:
                        matrices[OBSERVED, d, e] -= part[2] * slopes[d] * slopes[e]
                        matrices[EXPECTED, d, e] += fisher * slopes[d] * slopes[e]
                    elif flags[1, d] and flags[1, e]:
                        leverage += slopes[d] * matrices[INVERSE, d, e] * slopes[e]
            value += part[0]
            for d in range(size):
                gradient[d] += slopes[d] * (part[1] + 0.5 * warm * leverage)
    return value


@leaf
def _direction(problem: Problem, x: Floats, gradient: Floats, matrices: Floats, flags: Bools, step: Floats) -> float:
    """Newton's step in the dimensions that are free to move, else Fisher scoring's; returns the slope along it."""
    free, swept, size = flags[2], flags[1], len(x)
    for d in range(size):
        free[d] = flags[0, d] and not (x[d] <= problem.low and gradient[d] <= 0)
        free[d] = free[d] and not (x[d] >= problem.high and gradient[d] >= 0)
    kind, slope, is_done = EXPECTED if problem.warm else OBSERVED, 0.0, False
    while not is_done:
        invert(matrices[kind], free, matrices[INVERSE], swept)
        slope, is_done, is_definite = 0.0, True, True
        for d in range(size):
            step[d], is_definite = 0.0, is_definite and swept[d] == free[d]
            for e in range(size):
                step[d] += matrices[INVERSE, d, e] * gradient[e] if swept[d] and swept[e] else 0.0
            # Where even expected information has underflowed, the gradient's sign is all there is.
            step[d] = math.copysign(1.0, gradient[d]) if free[d] and not swept[d] and gradient[d] != 0 else step[d]
            slope += step[d] * gradient[d]
        if kind == OBSERVED and not is_definite:
            kind, is_done = EXPECTED, False
            continue
        for d in range(size):
            if (x[d] <= problem.low and step[d] < 0) or (x[d] >= problem.high and step[d] > 0):
                free[d], is_done = False, False
    return slope


@leaf
def climb(
    items: Items, problem: Problem, pattern: Floats, vectors: Floats, matrices: Floats, flags: Bools
) -> tuple[float, bool]:
    """Move `vectors[0]` to a maximum; return the objective there, and whether the steps died away.

    The line search goes by the slope alone, since Warm's equations have no objective for items with asymptotes.
    """
    x, trial, gradient, step = vectors[0], vectors[1], vectors[2], vectors[3]
    value = evaluate(items, problem, pattern, x, gradient, matrices, flags)
    for _ in range(_MOST_STEPS):
        slope, longest, furthest = _direction(problem, x, gradient, matrices, flags, step), 0.0, np.inf
        for d in range(len(x)):
            if step[d] != 0:
                longest = max(longest, abs(step[d]))
                furthest = min(furthest, ((problem.high if step[d] > 0 else problem.low) - x[d]) / step[d])
        if longest < 1e-9:
            return value, True
        t, short, short_slope, long, long_slope = min(1.0, 1.0 / longest, furthest), 0.0, slope, np.inf, 0.0
        for attempt in range(60):
            for d in range(len(x)):
                trial[d] = x[d] + t * step[d]
                trial[d] = problem.low if trial[d] < problem.low + 1e-12 else trial[d]
                trial[d] = problem.high if trial[d] > problem.high - 1e-12 else trial[d]
            value, here = evaluate(items, problem, pattern, trial, gradient, matrices, flags), 0.0
            for d in range(len(x)):
                here += gradient[d] * step[d]
            if abs(here) <= 0.2 * slope or (here >= 0 and t >= furthest) or (long - short) * longest < 1e-10:
                break
            if here > 0:
                short, short_slope = t, here
            else:
                long, long_slope = t, here
            share = short_slope / (short_slope - long_slope) if attempt < 3 else 0.5
            t = min(2 * t, furthest) if long == np.inf else short + (long - short) * min(max(share, 0.1), 0.9)
        for d in range(len(x)):
            x[d] = trial[d]
        if t * longest < 1e-10 and t < furthest:
            return value, True
    return value, False


@leaf
def find_higher(
    items: Items,
    problem: Problem,
    pattern: Floats,
    best: Floats,
    highest: float,
    vectors: Floats,
    matrices: Floats,
    flags: Bools,
) -> bool:
    """Put in `vectors[0]` the highest scanned point, if that is above the best maximum so far."""
    x, trial, found, width = vectors[0], vectors[1], False, problem.high - problem.low
    for k in range(len(problem.lines)):
        lead = 0
        for d in range(len(x)):
            lead = d if abs(problem.lines[k, d]) > abs(problem.lines[k, lead]) else lead
        for q in range(SCAN_POINTS):
            t = (problem.low + width * q / (SCAN_POINTS - 1) - best[lead]) / problem.lines[k, lead]
            for d in range(len(x)):
                trial[d] = min(max(best[d] + t * problem.lines[k, d] * flags[0, d], problem.low), problem.high)
            value = evaluate(items, problem, pattern, trial, vectors[2], matrices, flags)
            if value > highest + 1e-9:
                highest, found = value, True
                for d in range(len(x)):
                    x[d] = trial[d]
    return found
