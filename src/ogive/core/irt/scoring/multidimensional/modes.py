"""Modes in several dimensions, within a box.

Without a prior, items that each measure one dimension pose a one-dimensional problem for each. Otherwise Newton
steps climb from the prior's mean, which finds the only maximum of a concave objective. Where there may be more,
they climb from other starts too, and from any higher point on lines through the best maximum.
"""

import numpy as np

from ogive.core.irt.integration.estimates import AT_BOUND, EVALUATION_COST, IMPRECISE, PLAIN, Estimates
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.pattern import ITEM, gather, pattern_room
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.shapes import is_concave
from ogive.core.irt.scoring.multidimensional.newton import (
    EXPECTED,
    INVERSE,
    OBSERVED,
    SCAN_POINTS,
    Problem,
    climb,
    evaluate,
    find_higher,
    invert,
)
from ogive.core.irt.scoring.unidimensional.modes import Equation, LineModes
from ogive.core.numerics.jit import kernel
from ogive.core.numerics.normal import Normal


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
        self._model = items, Problem(prior.mean, precision, *bounds, equation.warm, equation.observed, starts, lines)
        evaluations = 30 * len(starts) + SCAN_POINTS * len(lines)
        self.cost = evaluations * (2 * EVALUATION_COST * len(items.size) + 1e-9 * dimensions**3)

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), len(self._model[1].mean))
        _solve(*self._model, responses, estimates)
        return estimates


@kernel
def _solve(items: Items, problem: Problem, responses: Responses, out: Estimates) -> None:
    size, room = len(problem.mean), pattern_room(items)
    vectors, matrices, flags = np.empty((4, size)), np.empty((3, size, size)), np.empty((4, size), np.bool_)
    x, inverse, (searched, swept, everything, known) = vectors[0], matrices[INVERSE], flags
    for i in range(len(responses.codes)):
        pattern, best, span = room[: gather(items, responses, i, room)], out.theta[i], matrices[EXPECTED]
        # A dimension is known if no combination with others leaves every answered item's z as it is.
        for d in range(size):
            everything[d] = True
            for e in range(size):
                span[d, e] = problem.precision[d, e]
                for r in range(len(pattern)):
                    span[d, e] += items.slopes[int(pattern[r, ITEM]), d] * items.slopes[int(pattern[r, ITEM]), e]
        invert(span, everything, inverse, searched)
        for d in range(size):
            known[d] = searched[d]
            for e in range(size):
                known[d] = known[d] and (searched[e] or abs(inverse[d, e]) < 1e-9)
        highest, converged, tried, scans = -np.inf, False, 0, 0
        while tried < len(problem.starts) or scans < 5:
            if tried < len(problem.starts):
                for d in range(size):
                    x[d] = problem.starts[tried if searched[d] else 0, d]
            elif not find_higher(items, problem, pattern, best, highest, vectors, matrices, flags):
                break
            tried, scans = tried + 1, scans + (tried >= len(problem.starts))
            value, settled = climb(items, problem, pattern, vectors, matrices, flags)
            if tried == 1 or (value > highest + 1e-9 and settled) or (settled and not converged):
                highest, converged = value, settled
                for d in range(size):
                    best[d] = x[d]
            elif scans:
                break
        evaluate(items, problem, pattern, best, vectors[2], matrices, flags)
        invert(matrices[OBSERVED if problem.observed else EXPECTED], searched, inverse, swept)
        out.outcome[i], out.log_likelihood[i] = PLAIN if converged else IMPRECISE, np.nan
        for d in range(size):
            if converged and searched[d] and not problem.low < best[d] < problem.high:
                out.outcome[i] = AT_BOUND
            best[d] = best[d] if known[d] else np.nan
            for e in range(size):
                exists = known[d] and known[e] and swept[d] and swept[e]
                out.covariance[i, d, e] = 0.5 * (inverse[d, e] + inverse[e, d]) if exists else np.nan
