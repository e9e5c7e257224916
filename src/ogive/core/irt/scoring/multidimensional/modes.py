"""Modes in several dimensions, within a box.

Without a prior, items that each measure one dimension pose a one-dimensional problem for each. Otherwise Newton
steps set out from the prior's mean, which finds the only maximum of a concave objective. Where there may be more,
they set out from other starts too, and from any higher point on lines through the best maximum.
"""

import numpy as np

from ogive.core.irt.integration.estimates import AT_BOUND, EVALUATION_COST, IMPRECISE, PLAIN, Estimates
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.pattern import ITEM, gather, pattern_room
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.shapes import is_concave
from ogive.core.irt.scoring.multidimensional import newton
from ogive.core.irt.scoring.multidimensional.newton import Problem, Search
from ogive.core.irt.scoring.unidimensional.modes import Equation, UnidimensionalModes
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.jit import inline, kernel
from ogive.core.numerics.normal import Normal

# Further starts, in prior SDs: along what the items have in common, and both ways along each dimension.
_COMMON_STARTS = (-1.5, 1.5, -3.0, 3.0)
_DIMENSION_START = 2.0
_MOST_SCANS = 5
_ROUNDING = 1e-9
# For estimates of the time: a search's evaluations, and the seconds for each of an inversion's D³ steps.
_SEARCH_EVALUATIONS, _INVERSION_COST = 30, 1e-9


class SeparateModes:
    """Likelihood modes for items that each measure one dimension."""

    overhead = 0.0

    def __init__(self, items: Items, equation: Equation, bounds: tuple[float, float]) -> None:
        self._members = [np.flatnonzero(slopes) for slopes in items.slopes.T]
        self._finders = {
            d: UnidimensionalModes(select(items, members, items.slopes[members, d, None]), equation, bounds)
            for d, members in enumerate(self._members)
            if len(members)
        }
        self.nbytes = sum(finder.nbytes for finder in self._finders.values())
        self.cost = sum(finder.cost for finder in self._finders.values())

    def __call__(self, responses: Responses) -> Estimates:
        dimensions = len(self._members)
        estimates = Estimates.empty(len(responses.codes), dimensions)
        estimates.theta[:] = estimates.log_likelihood[:] = np.nan
        estimates.covariance[:] = np.where(np.eye(dimensions), np.nan, 0.0)
        for d, finder in self._finders.items():
            part = finder(responses.columns(self._members[d]))
            estimates.theta[:, d] = part.theta[:, 0]
            estimates.covariance[:, d, d] = part.covariance[:, 0, 0]
            np.maximum(estimates.outcome, part.outcome, out=estimates.outcome)
        return estimates


class JointModes:
    """Modes in all dimensions at once. A dimension that the answered items do not determine is NaN."""

    nbytes = 0
    overhead = 0.0

    def __init__(self, items: Items, prior: Normal, equation: Equation, bounds: tuple[float, float]) -> None:
        dimensions = len(prior.mean)
        starts = prior.mean[None]
        lines = np.empty((0, dimensions))
        if equation.warm or not is_concave(items).all():
            starts, lines = _starts_and_lines(items, prior)
        precision = prior.precision if equation.precision > 0 else np.zeros((dimensions, dimensions))
        starts = np.clip(starts, *bounds)
        self._items = items
        self._problem = Problem(prior.mean, precision, *bounds, equation.warm, equation.observed, starts, lines)
        evaluations = _SEARCH_EVALUATIONS * len(starts) + newton.SCAN_POINTS * len(lines)
        self.cost = evaluations * (2 * EVALUATION_COST * len(items.size) + _INVERSION_COST * dimensions**3)

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), len(self._problem.mean))
        _solve(self._items, self._problem, responses, estimates)
        return estimates


def _starts_and_lines(items: Items, prior: Normal) -> tuple[Floats, Floats]:
    """Where to look for other maxima."""
    _, _, axes = np.linalg.svd(items.slopes @ prior.factor, full_matrices=False)
    common = axes[0] @ prior.factor.T
    common /= np.abs(common / prior.sd).max()
    # Each row moves one dimension, and the others by their regression on it.
    by_dimension = _DIMENSION_START * prior.covariance / prior.sd[:, None]
    starts = prior.mean + np.vstack((np.outer([0.0, *_COMMON_STARTS], common), by_dimension, -by_dimension))
    lines = np.vstack((common, by_dimension, np.eye(len(common))))
    return starts, lines / np.abs(lines).max(axis=1, keepdims=True)


@kernel
def _solve(items: Items, problem: Problem, responses: Responses, out: Estimates) -> None:
    room = pattern_room(items)
    search = newton.empty_search(len(problem.mean))
    determined = np.empty(len(problem.mean), np.bool_)
    for i in range(len(responses.codes)):
        pattern = room[: gather(items, responses, i, room)]
        best = out.theta[i]
        _find_determined(items, problem, pattern, search, determined)
        converged = _find_highest(items, problem, pattern, search, best)

        newton.evaluate(items, problem, pattern, best, search)
        information = search.observed if problem.observed else search.expected
        newton.invert(information, search.searched, search.inverse, search.inverted)
        out.outcome[i] = PLAIN if converged else IMPRECISE
        out.log_likelihood[i] = np.nan
        for d in range(len(best)):
            if converged and search.searched[d] and not problem.low < best[d] < problem.high:
                out.outcome[i] = AT_BOUND
            if not determined[d]:
                best[d] = np.nan
            for e in range(len(best)):
                exists = determined[d] and determined[e] and search.inverted[d] and search.inverted[e]
                out.covariance[i, d, e] = 0.5 * (search.inverse[d, e] + search.inverse[e, d]) if exists else np.nan


@inline
def _find_determined(items: Items, problem: Problem, pattern: Floats, search: Search, determined: Bools) -> None:
    """Mark as `searched` enough dimensions to reach every z, and as `determined` those that no others can replace."""
    size = len(determined)
    cross_products = search.expected
    for d in range(size):
        search.free[d] = True
        for e in range(size):
            cross_products[d, e] = problem.precision[d, e]
            for r in range(len(pattern)):
                j = int(pattern[r, ITEM])
                cross_products[d, e] += items.slopes[j, d] * items.slopes[j, e]
    # Beside the inverse, the sweep leaves the regression of each other dimension on the searched ones.
    newton.invert(cross_products, search.free, search.inverse, search.searched)
    for d in range(size):
        determined[d] = search.searched[d]
        for e in range(size):
            if not (search.searched[e] or abs(search.inverse[d, e]) < _ROUNDING):
                determined[d] = False


@inline
def _find_highest(items: Items, problem: Problem, pattern: Floats, search: Search, best: Floats) -> bool:
    """Search from each start, and then from any higher point on the lines. Returns whether the `best` converged."""
    highest = -np.inf
    converged = False
    for attempt in range(len(problem.starts) + _MOST_SCANS):
        is_scan = attempt >= len(problem.starts)
        if not is_scan:
            for d in range(len(best)):
                search.theta[d] = problem.starts[attempt if search.searched[d] else 0, d]
        elif not newton.find_higher(items, problem, pattern, best, highest, search):
            break
        value, has_settled = newton.maximise(items, problem, pattern, search)
        if attempt == 0 or (has_settled and (value > highest + newton.LEAST_GAIN or not converged)):
            highest, converged = value, has_settled
            newton.copy(search.theta, best)
        elif is_scan:
            break
    return converged
