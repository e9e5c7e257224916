"""Classical test theory: moments of item scores, Cronbach's (1951) alpha, and the distribution of the total.

    alpha = J/(J − 1) · (1 − trace C / sum C), for the covariances C (J, J) of the items' scores

Weights count persons, so a variance divides by their sum less 1. A missing score is NaN, and so is every statistic that
does not exist.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Floats

# A variance below this share of the mean square is rounding error, and its variable is constant.
_ROUNDING = 1e-13
# Sums of fractional scores that agree to so many decimals are the same sum.
SUM_DECIMALS = 9


class Moments(NamedTuple):
    persons: float
    mean: float
    sd: float


def moments(values: Floats, weights: Floats) -> Moments:
    """Of the `values` that are not missing."""
    given = ~np.isnan(values)
    values, weights = values[given], weights[given]
    persons = float(weights.sum())
    if not persons:
        return Moments(0.0, math.nan, math.nan)
    mean = float(weights @ values / persons)
    if persons <= 1:
        return Moments(persons, mean, math.nan)
    if values.min() == values.max():
        return Moments(persons, float(values[0]), 0.0)
    return Moments(persons, mean, math.sqrt(weights @ np.square(values - mean) / (persons - 1)))


class PairSums(NamedTuple):
    """Matrices (J, J) whose entry [a, b] is a weighted sum over the persons who have both x_a and x_b."""

    persons: Floats
    values: Floats  # of x_a
    squares: Floats  # of x_a²
    products: Floats  # of x_a·x_b

    @classmethod
    def of(cls, scores: Floats, weights: Floats) -> "PairSums":
        """From `scores` (n, J), which should be near 0 beside their spread."""
        given = ~np.isnan(scores)
        filled = np.where(given, scores, 0.0)
        weighted = filled.T * weights
        if given.all():
            ones = np.ones(scores.shape[1])
            products = weighted @ filled
            persons = np.full(products.shape, weights.sum())
            return cls(persons, np.outer(weights @ filled, ones), np.outer(np.diag(products), ones), products)
        present = given.astype(np.float64)
        return cls(
            (present.T * weights) @ present, weighted @ present, (weighted * filled.T) @ present, weighted @ filled
        )

    def plus(self, other: "PairSums") -> "PairSums":
        return PairSums(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    @np.errstate(all="ignore")
    def covariances(self) -> Floats:
        centred = self.products - self.values * self.values.T / self.persons
        return np.where(self.persons > 1, centred / (self.persons - 1), np.nan)

    @np.errstate(all="ignore")
    def correlations(self) -> Floats:
        centred = self.products - self.values * self.values.T / self.persons
        spreads = self.squares - self.values**2 / self.persons
        spreads = np.where(spreads > _ROUNDING * self.squares, spreads, np.nan)
        return np.asarray(centred / np.sqrt(spreads * spreads.T))


@np.errstate(all="ignore")
def alpha(item_count: int, item_variances: Floats | float, total_variance: Floats | float) -> Floats:
    """From the sum of the items' variances, and the variance of the items' sum."""
    exists = (item_count > 1) & (np.abs(total_variance) > _ROUNDING * np.asarray(item_variances))
    value = np.divide(item_count, item_count - 1) * (1 - np.divide(item_variances, total_variance))
    return np.where(exists, value, np.nan)


def alphas_if_deleted(covariances: Floats) -> Floats:
    """Alpha without each item in turn. It exists if every unknown covariance is that item's."""
    unknown = np.isnan(covariances)
    known = np.where(unknown, 0.0, covariances)

    def sums_without(matrix: Floats) -> Floats:
        return np.asarray(matrix.sum() - 2 * matrix.sum(axis=0) + np.diag(matrix))

    values = alpha(len(known) - 1, np.trace(known) - np.diag(known), sums_without(known))
    return np.where(sums_without(unknown.astype(np.float64)) > 0, np.nan, values)


class Distribution(NamedTuple):
    """The sums that occur, upward. A percentile rank is the percentage below, plus half of that at the sum."""

    score: Floats
    persons: Floats
    percentile_rank: Floats


def distribution(totals: Floats, weights: Floats) -> Distribution:
    given = ~np.isnan(totals)
    scores, places = np.unique(totals[given].round(SUM_DECIMALS), return_inverse=True)
    persons = np.bincount(places, weights[given]).astype(np.float64)
    return Distribution(scores, persons, 100 * (np.cumsum(persons) - persons / 2) / (persons.sum() or 1.0))


class Discrimination(NamedTuple):
    """How an item and each of its A answers go with the persons' rest scores."""

    point_biserial: float
    mean_rests: Floats  # (A,)
    point_biserials: Floats  # (A,) of giving that answer


@np.errstate(all="ignore")
def discrimination(answers: np.ndarray, scores: Floats, rests: Floats, weights: Floats) -> Discrimination:
    """Person i's answer earns `scores[answers[i]]`. Only those with a score and a rest count."""
    used = ~np.isnan(scores)[answers] & ~np.isnan(rests)
    answers, rests, weights = answers[used], rests[used], weights[used]
    persons = weights.sum()
    mean_rest = weights @ rests / persons
    rest_squares = weights @ np.square(rests - mean_rest)
    if rest_squares <= _ROUNDING**2 * (weights @ np.square(rests)):
        rest_squares = np.nan

    choosers = np.bincount(answers, weights, len(scores))
    deviations = np.bincount(answers, weights * (rests - mean_rest), len(scores))
    chosen = choosers > 0
    indicator_squares = choosers * (1 - choosers / persons) if chosen.sum() > 1 else np.nan
    point_biserials = deviations / np.sqrt(indicator_squares * rest_squares)

    point_biserial = math.nan
    if len(np.unique(scores[chosen])) > 1:
        centred = scores[chosen] - choosers[chosen] @ scores[chosen] / persons
        point_biserial = float(centred @ deviations[chosen] / np.sqrt(choosers[chosen] @ centred**2 * rest_squares))
    return Discrimination(point_biserial, mean_rest + deviations / choosers, point_biserials)


def bands(values: Floats, weights: Floats, count: int) -> np.ndarray:
    """Each value's band, from 0 upward: `count` of about equal weight, or fewer, as ties stay together."""
    _, places = np.unique(values.round(SUM_DECIMALS), return_inverse=True)
    persons = np.bincount(places, weights)
    mid_ranks = (np.cumsum(persons) - persons / 2) / persons.sum()
    _, band_of_value = np.unique(np.floor(mid_ranks * count), return_inverse=True)
    return np.asarray(band_of_value[places])
