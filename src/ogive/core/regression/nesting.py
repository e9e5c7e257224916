"""Whether one factor is nested in another."""

import numpy as np

from ogive.core.numerics.arrays import Ints

# Rows compared at a time. Most factors that are crossed show it in the first of these.
_BLOCK = 65_536


def parents_of(fine: Ints, coarse: Ints, levels: int) -> Ints | None:
    """The code in `coarse` (N,) of each of the `levels` of `fine` (N,), or None if some level has two."""
    parents = np.full(levels, -1)
    for start in range(0, len(fine), _BLOCK):
        children = fine[start : start + _BLOCK]
        claimed = coarse[start : start + _BLOCK]
        earlier = parents[children]
        parents[children] = claimed
        differs_within_block = (parents[children] != claimed).any()
        if differs_within_block or ((earlier != claimed) & (earlier >= 0)).any():
            return None
    return parents
