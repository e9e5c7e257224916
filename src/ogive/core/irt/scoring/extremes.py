"""Patterns whose likelihood rises without end, moved inward so that it has a maximum."""

import numpy as np

from ogive.core.irt.models.items import Items
from ogive.core.irt.models.responses import FRACTIONAL, MISSING, Responses
from ogive.core.irt.models.shapes import scoring_values


class ExtremeAdjustment:
    """In each dimension, an extreme pattern's least discriminating answered item gets a fractional score.

    On an item with a negative slope the lowest category is the one that goes with a high θ.
    """

    def __init__(self, items: Items, amount: float) -> None:
        values = [scoring_values(items, j) if size else np.zeros(1) for j, size in enumerate(items.size)]
        self._lowest = np.array([value.argmin() for value in values])
        self._highest = np.array([value.argmax() for value in values])
        self._slopes = items.slopes
        self._amount = amount

    def __call__(self, responses: Responses) -> Responses:
        codes = responses.codes.copy()
        values = responses.values.copy() if responses.values.size else np.zeros(codes.shape)
        for slopes in self._slopes.T:
            weakest_first = np.array([j for j in np.argsort(np.abs(slopes), kind="stable") if slopes[j]], np.int64)
            if not len(weakest_first):
                continue
            answers = codes[:, weakest_first]
            given = answers != MISSING
            at_low_theta = np.where(slopes > 0, self._lowest, self._highest)
            at_high_theta = np.where(slopes > 0, self._highest, self._lowest)
            for extreme in (at_low_theta, at_high_theta):
                is_extreme = ((answers == extreme[weakest_first]) | ~given).all(axis=1) & given.any(axis=1)
                persons = np.flatnonzero(is_extreme)
                item = weakest_first[given[persons].argmax(axis=1)]
                category = codes[persons, item]
                values[persons, item] = np.where(category > 0, category - self._amount, self._amount)
                codes[persons, item] = FRACTIONAL
        return Responses(codes, values)
