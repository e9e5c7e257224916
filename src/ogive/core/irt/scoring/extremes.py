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
        self._ends = np.array([(value.argmin(), value.argmax()) for value in values]).T
        self._slopes, self._amount = items.slopes, amount

    def __call__(self, responses: Responses) -> Responses:
        codes = responses.codes.copy()
        values = responses.values.copy() if responses.values.size else np.zeros(codes.shape)
        for slopes in self._slopes.T:
            order = np.array([j for j in np.argsort(np.abs(slopes), kind="stable") if slopes[j]], np.int64)
            own = codes[:, order]
            given = own != MISSING
            for ends in (self._ends, self._ends[::-1]) if len(order) else ():
                extreme = np.where(slopes > 0, *ends)[order]
                persons = np.flatnonzero(((own == extreme) | ~given).all(axis=1) & given.any(axis=1))
                chosen = order[given[persons].argmax(axis=1)]
                category = codes[persons, chosen]
                values[persons, chosen] = np.where(category > 0, category - self._amount, self._amount)
                codes[persons, chosen] = FRACTIONAL
        return Responses(codes, values)
