"""Estimates of θ from the raw score alone, in one dimension, over whichever items each person answered.

    tcc        θ solves τ(θ) = raw score, and its variance is 1/I(θ)        (Yen, 1984)
    sum_eap    the posterior mean and variance given the raw score          (Thissen et al., 1995)

Persons with the same items and the same raw score share an estimate, which is computed once.
"""

import math
from functools import lru_cache

import numpy as np

from ogive.core.errors import InvalidInputError
from ogive.core.irt.integration.estimates import AT_BOUND, EVALUATION_COST, Estimates
from ogive.core.irt.integration.options import MULTIDIMENSIONAL_TOLERANCE
from ogive.core.irt.models.characteristic_curves import information_by_item, theta_of_scores
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.responses import FRACTIONAL, MISSING, Responses
from ogive.core.irt.models.shapes import steepest
from ogive.core.irt.scoring import summed_scores
from ogive.core.irt.scoring.summed_scores import SumTable
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.quadrature import Rule, trapezoid_spacing

# For estimates of the time: the evaluations of each category that a root takes, and what Python adds to a call.
_ROOT_EVALUATIONS = 16
_ROOT_SECONDS = 8e-4
# Likewise for a table of sums: the seconds for a term of the recursion, and Python's share.
_TERM_SECONDS = 1e-9
_TABLE_SECONDS = 1e-3
# Most persons answer the same items as someone before them. This is a guess at the share that does not.
_SHARE_WITH_OWN_ITEMS = 0.02
_KEPT_TABLES = 256
# A table's nodes grow with the prior's SD, so a person's own may be only this many times the common prior's.
_WIDEST_OWN_PRIOR = 10


def raw_scores(responses: Responses, item_weights: Floats) -> Floats:
    """Σ w·x over each person's answered items, where x is a category number or a fractional score: (N,)."""
    scores = np.maximum(responses.codes, 0).astype(np.float64)
    if responses.values.size:
        scores = np.where(responses.codes == FRACTIONAL, responses.values, scores)
    return (scores * item_weights).sum(axis=1)


def highest_raw_score(size: Ints, item_weights: Floats) -> float:
    """Of items with `size` categories, whose weights may be empty. An item without categories adds nothing."""
    tops = np.maximum(size - 1, 0)
    return math.fsum(tops * item_weights if len(item_weights) else tops)


def _alike(rows: np.ndarray) -> tuple[Ints, Ints]:
    """The first of each set of equal rows, and each row's set."""
    whole_rows = np.ascontiguousarray(rows).view(np.dtype((np.void, rows.shape[1] * rows.itemsize)))
    _, firsts, sets = np.unique(whole_rows[:, 0], return_index=True, return_inverse=True)
    return firsts, sets


class InverseCharacteristicCurve:
    """`tcc`. A raw score of zero, or a perfect one, is first moved inward by `adjustment`."""

    nbytes = 0
    overhead = _ROOT_SECONDS

    def __init__(self, items: Items, bounds: tuple[float, float], adjustment: float, item_weights: Floats) -> None:
        self._items = items
        self._bounds = bounds
        self._adjustment = adjustment
        self._weights = item_weights if len(item_weights) else np.ones(len(items.size))
        self.cost = _ROOT_EVALUATIONS * EVALUATION_COST * float(items.size.sum())

    def __call__(self, responses: Responses) -> Estimates:
        is_answered = responses.codes != MISSING
        scores = raw_scores(responses, self._weights)
        firsts, sets = _alike(np.column_stack((np.packbits(is_answered, axis=1), scores)))
        weights = is_answered[firsts] * self._weights  # (sets, J)
        scores = scores[firsts]

        highest = (weights * (self._items.size - 1)).sum(axis=1)
        inward = np.minimum(self._adjustment, highest / 2)
        targets = np.select([scores == 0, scores == highest], [inward, highest - inward], scores)
        theta = theta_of_scores(self._items, targets, self._bounds, weights.T)
        information = (weights.T * information_by_item(self._items, theta)).sum(axis=0)
        with np.errstate(divide="ignore", over="ignore"):
            variance = 1.0 / information
        theta[weights @ np.abs(self._items.slopes[:, 0]) == 0] = np.nan

        estimates = Estimates.empty(len(sets), 1)
        estimates.theta[:, 0] = theta[sets]
        estimates.covariance[:, 0, 0] = np.where(np.isfinite(variance), variance, np.nan)[sets]
        estimates.log_likelihood[:] = np.nan
        estimates.outcome[np.isin(theta, self._bounds)[sets]] = AT_BOUND
        return estimates


def _rough_nodes(items: Items, latent: Latent) -> float:
    """About how many nodes a table needs. A logistic item's information is at most a quarter of its squared slope."""
    curvature = float(np.square(items.slopes).sum()) / 4 + latent.curvature
    return 2 * latent.reach / trapezoid_spacing(steepest(items), curvature)


class SummedScoreEap:
    """`sum_eap`, on the nodes of `rule`, or on as many as the integrals need if there is none."""

    def __init__(self, items: Items, latent: Latent, rule: Rule | None = None) -> None:
        self._items = items
        self._latent = latent
        self._rule = rule
        self._table_of = lru_cache(_KEPT_TABLES)(self._make_table)
        categories = int(items.size.sum())
        nodes = len(rule.nodes) if rule else _rough_nodes(items, latent)
        self.overhead = _TABLE_SECONDS + nodes * categories * (EVALUATION_COST + categories * _TERM_SECONDS / 4)
        self.cost = _SHARE_WITH_OWN_ITEMS * self.overhead
        self.nbytes = _KEPT_TABLES * len(SumTable._fields) * 8 * categories

    def under(self, prior: Latent) -> "SummedScoreEap":
        """The same items under one person's own prior."""
        widest = _WIDEST_OWN_PRIOR * self._latent.moments.sd[0]
        if prior.moments.sd[0] > widest:
            message = f"With `sum_eap`, an SD in `person_prior` may be {widest:g} at most, or widen `prior` too."
            raise InvalidInputError(message, "/person_prior/sd")
        return SummedScoreEap(self._items, prior)

    def _make_table(self, is_answered: bytes) -> SumTable:
        items = select(self._items, np.flatnonzero(np.frombuffer(is_answered, np.bool_)))
        if self._rule:
            return summed_scores.table_by_rule(items, self._rule)
        return summed_scores.table_to_tolerance(items, self._latent, MULTIDIMENSIONAL_TOLERANCE, seed=0)

    def __call__(self, responses: Responses) -> Estimates:
        if (responses.codes == FRACTIONAL).any():
            raise InvalidInputError("`sum_eap` needs whole scores, and some responses are fractional.", "/method")
        is_answered = responses.codes != MISSING
        sums = np.maximum(responses.codes, 0).sum(axis=1)
        estimates = Estimates.empty(len(sums), 1)
        estimates.theta[:] = self._latent.moments.mean
        estimates.covariance[:] = self._latent.moments.covariance
        estimates.log_likelihood[:] = np.nan
        firsts, sets = _alike(is_answered)
        for number, first in enumerate(firsts):
            if is_answered[first].any():
                table = self._table_of(is_answered[first].tobytes())
                persons = np.flatnonzero(sets == number)
                estimates.theta[persons] = table.theta[sums[persons]]
                estimates.covariance[persons, 0] = table.variance[sums[persons]]
        return estimates
