"""Item weights w (J,), which multiply each item's log-likelihood and information. No weights at all stand for ones."""

import numpy as np

from ogive.core.irt.models.items import Items
from ogive.core.irt.models.pattern import ITEM, WEIGHT, gather
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import leaf

NO_WEIGHTS: Floats = np.empty(0)


def weighted_curves(curves: Floats, size: Ints, item_weights: Floats) -> Floats:
    """`curves` (Σ size, Q), with each category's row multiplied by its item's weight."""
    return curves * np.repeat(item_weights, size)[:, None] if len(item_weights) else curves


@leaf
def gather_weighted(items: Items, item_weights: Floats, responses: Responses, i: int, room: Floats) -> int:
    """`gather`, with each term multiplied by its item's weight."""
    count = gather(items, responses, i, room)
    if len(item_weights):
        for r in range(count):
            room[r, WEIGHT] *= item_weights[int(room[r, ITEM])]
    return count
