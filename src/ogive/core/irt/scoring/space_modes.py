"""Modes in several dimensions, within a box.

Without a prior, items that each measure one dimension pose a one-dimensional problem for each. Otherwise Newton
steps climb from the prior's mean, which finds the only maximum of a concave objective. Where there may be more,
they climb from other starts too, and from any higher point on lines through the best maximum.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.items import Items, select
from ogive.core.irt.pattern import ITEM, gather, pattern_room, term, term_information
from ogive.core.irt.responses import Responses
from ogive.core.irt.scoring.estimates import AT_BOUND, EVALUATION_COST, IMPRECISE, PLAIN, Estimates
from ogive.core.irt.scoring.line_modes import Equation, LineModes
from ogive.core.irt.shapes import is_concave
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.jit import kernel, leaf
from ogive.core.numerics.normal import Normal

_MOST_STEPS = 400
_SCAN_POINTS = 41
# The matrices that an evaluation leaves.
_OBSERVED, _EXPECTED, _INVERSE = range(3)


class SeparateModes:
    """Likelihood modes for items that each measure one dimension."""

    overhead = 0.0

    def __init__(self, items: Items, equation: Equation, bounds: tuple[float, float]) -> None:
        members = [(d, np.flatnonzero(slopes)) for d, slopes in enumerate(items.slopes.T) if slopes.any()]
        self._dimensions = items.slopes.shape[1]
        self._parts = [
            (d, own, LineModes(select(items, own, items.slopes[own, d, None]), equation, bounds)) for d, own in members
        ]
        self.nbytes, self.cost = sum(part[2].nbytes for part in self._parts), sum(part[2].cost for part in self._parts)

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), self._dimensions)
        estimates.theta[:], estimates.log_likelihood[:] = np.nan, np.nan
        estimates.covariance[:] = np.where(np.eye(self._dimensions), np.nan, 0.0)
        for d, own, modes in self._parts:
            part = modes(responses.columns(own))
            estimates.theta[:, d], estimates.covariance[:, d, d] = part.theta[:, 0], part.covariance[:, 0, 0]
            np.maximum(estimates.outcome, part.outcome, out=estimates.outcome)
        return estimates


class _Problem(NamedTuple):
    """`precision` is zero without a prior. `starts` begin with the prior's mean; `lines` are scanned."""

    mean: Floats
    precision: Floats
    low: float
    high: float
    warm: bool
    observed: bool
    starts: Floats
    lines: Floats


class JointModes:
    """A dimension that the answered items do not determine is NaN."""

    nbytes = 0
    overhead = 0.0

    def __init__(self, items: Items, prior: Normal, equation: Equation, bounds: tuple[float, float]) -> None:
        dimensions = len(prior.mean)
        starts, lines = prior.mean[None], np.empty((0, dimensions))
        if not is_concave(items).all() or equation.warm:
            common = np.linalg.svd(items.slopes @ prior.factor, full_matrices=False)[2][0] @ prior.factor.T
            common = common / np.abs(common / prior.sd).max()
            aside = 2.0 * prior.covariance / prior.sd[:, None]
            starts = prior.mean + np.vstack((np.outer([0, -1.5, 1.5, -3, 3], common), aside, -aside))
            lines = np.vstack((common, aside, np.eye(dimensions)))
        precision = prior.precision * (equation.precision > 0)
        starts, lines = np.clip(starts, *bounds), lines / np.abs(lines).max(axis=1, keepdims=True)
        self._model = items, _Problem(prior.mean, precision, *bounds, equation.warm, equation.observed, starts, lines)
        evaluations = 30 * len(starts) + _SCAN_POINTS * len(lines)
        self.cost = evaluations * (2 * EVALUATION_COST * len(items.size) + 1e-9 * dimensions**3)

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), len(self._model[1].mean))
        _solve(*self._model, responses, estimates)
        return estimates


@leaf
def _invert(matrix: Floats, chosen: Bools, into: Floats, swept: Bools) -> float:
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
def _evaluate(
    items: Items, problem: _Problem, pattern: Floats, x: Floats, gradient: Floats, matrices: Floats, flags: Bools
) -> float:
    """The objective; its gradient; and both informations. Warm's objective is taken as the likelihood times √|I|.

    `flags[0]` marks the dimensions that are searched.
    """
    size, value = len(x), 0.0
    for d in range(size):
        gradient[d] = 0.0
        for e in range(size):
            gradient[d] -= problem.precision[d, e] * (x[e] - problem.mean[e])
            matrices[_OBSERVED, d, e] = matrices[_EXPECTED, d, e] = problem.precision[d, e]
        value += 0.5 * gradient[d] * (x[d] - problem.mean[d])
    for stage in range(2 if problem.warm else 1):
        if stage:
            value += 0.5 * _invert(matrices[_EXPECTED], flags[0], matrices[_INVERSE], flags[1])
        for r in range(len(pattern)):
            slopes, z, leverage = items.slopes[int(pattern[r, ITEM])], 0.0, 0.0
            for d in range(size):
                z += slopes[d] * x[d]
            fisher, warm = term_information(items, pattern, r, z)
            part = (0.0, 0.0, 0.0) if stage else term(items, pattern, r, z)
            for d in range(size):
                for e in range(size if slopes[d] != 0 else 0):
                    if not stage:
                        matrices[_OBSERVED, d, e] -= part[2] * slopes[d] * slopes[e]
                        matrices[_EXPECTED, d, e] += fisher * slopes[d] * slopes[e]
                    elif flags[1, d] and flags[1, e]:
                        leverage += slopes[d] * matrices[_INVERSE, d, e] * slopes[e]
            value += part[0]
            for d in range(size):
                gradient[d] += slopes[d] * (part[1] + 0.5 * warm * leverage)
    return value


@leaf
def _direction(problem: _Problem, x: Floats, gradient: Floats, matrices: Floats, flags: Bools, step: Floats) -> float:
    """Newton's step in the dimensions that are free to move, else Fisher scoring's; returns the slope along it."""
    free, swept, size = flags[2], flags[1], len(x)
    for d in range(size):
        free[d] = flags[0, d] and not (x[d] <= problem.low and gradient[d] <= 0)
        free[d] = free[d] and not (x[d] >= problem.high and gradient[d] >= 0)
    kind, slope, is_done = _EXPECTED if problem.warm else _OBSERVED, 0.0, False
    while not is_done:
        _invert(matrices[kind], free, matrices[_INVERSE], swept)
        slope, is_done, is_definite = 0.0, True, True
        for d in range(size):
            step[d], is_definite = 0.0, is_definite and swept[d] == free[d]
            for e in range(size):
                step[d] += matrices[_INVERSE, d, e] * gradient[e] if swept[d] and swept[e] else 0.0
            # Where even expected information has underflowed, the gradient's sign is all there is.
            step[d] = math.copysign(1.0, gradient[d]) if free[d] and not swept[d] and gradient[d] != 0 else step[d]
            slope += step[d] * gradient[d]
        if kind == _OBSERVED and not is_definite:
            kind, is_done = _EXPECTED, False
            continue
        for d in range(size):
            if (x[d] <= problem.low and step[d] < 0) or (x[d] >= problem.high and step[d] > 0):
                free[d], is_done = False, False
    return slope


@leaf
def _climb(
    items: Items, problem: _Problem, pattern: Floats, vectors: Floats, matrices: Floats, flags: Bools
) -> tuple[float, bool]:
    """Move `vectors[0]` to a maximum; return the objective there, and whether the steps died away.

    The line search goes by the slope alone, since Warm's equations have no objective for items with asymptotes.
    """
    x, trial, gradient, step = vectors[0], vectors[1], vectors[2], vectors[3]
    value = _evaluate(items, problem, pattern, x, gradient, matrices, flags)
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
            value, here = _evaluate(items, problem, pattern, trial, gradient, matrices, flags), 0.0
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


@kernel
def _solve(items: Items, problem: _Problem, responses: Responses, out: Estimates) -> None:
    size, room = len(problem.mean), pattern_room(items)
    vectors, matrices, flags = np.empty((4, size)), np.empty((3, size, size)), np.empty((4, size), np.bool_)
    x, inverse, (searched, swept, everything, known) = vectors[0], matrices[_INVERSE], flags
    for i in range(len(responses.codes)):
        pattern, best, span = room[: gather(items, responses, i, room)], out.theta[i], matrices[_EXPECTED]
        # A dimension is known if no combination with others leaves every answered item's z as it is.
        for d in range(size):
            everything[d] = True
            for e in range(size):
                span[d, e] = problem.precision[d, e]
                for r in range(len(pattern)):
                    span[d, e] += items.slopes[int(pattern[r, ITEM]), d] * items.slopes[int(pattern[r, ITEM]), e]
        _invert(span, everything, inverse, searched)
        for d in range(size):
            known[d] = searched[d]
            for e in range(size):
                known[d] = known[d] and (searched[e] or abs(inverse[d, e]) < 1e-9)
        highest, converged, tried, scans = -np.inf, False, 0, 0
        while tried < len(problem.starts) or scans < 5:
            if tried < len(problem.starts):
                for d in range(size):
                    x[d] = problem.starts[tried if searched[d] else 0, d]
            elif not _find_higher(items, problem, pattern, best, highest, vectors, matrices, flags):
                break
            tried, scans = tried + 1, scans + (tried >= len(problem.starts))
            value, settled = _climb(items, problem, pattern, vectors, matrices, flags)
            if tried == 1 or (value > highest + 1e-9 and settled) or (settled and not converged):
                highest, converged = value, settled
                for d in range(size):
                    best[d] = x[d]
            elif scans:
                break
        _evaluate(items, problem, pattern, best, vectors[2], matrices, flags)
        _invert(matrices[_OBSERVED if problem.observed else _EXPECTED], searched, inverse, swept)
        out.outcome[i], out.log_likelihood[i] = PLAIN if converged else IMPRECISE, np.nan
        for d in range(size):
            if converged and searched[d] and not problem.low < best[d] < problem.high:
                out.outcome[i] = AT_BOUND
            best[d] = best[d] if known[d] else np.nan
            for e in range(size):
                exists = known[d] and known[e] and swept[d] and swept[e]
                out.covariance[i, d, e] = 0.5 * (inverse[d, e] + inverse[e, d]) if exists else np.nan


@leaf
def _find_higher(
    items: Items,
    problem: _Problem,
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
        for q in range(_SCAN_POINTS):
            t = (problem.low + width * q / (_SCAN_POINTS - 1) - best[lead]) / problem.lines[k, lead]
            for d in range(len(x)):
                trial[d] = min(max(best[d] + t * problem.lines[k, d] * flags[0, d], problem.low), problem.high)
            value = _evaluate(items, problem, pattern, trial, vectors[2], matrices, flags)
            if value > highest + 1e-9:
                highest, found = value, True
                for d in range(len(x)):
                    x[d] = trial[d]
    return found
