"""Whether one factor is nested in another."""

import numpy as np

from ogive.core.numerics.arrays import Ints

# Rows compared at a time. Most factors that are crossed show it in the first of these.
_BLOCK = 65_536


def parents_of(fine: Ints, coarse: Ints, levels: int) -> Ints | None:
    """The code in `coarse` (N,) of each of the `levels` of `fine` (N,), or None if some level has two."""
    parents = np.full(levels, -1)
    for start in range(0, len(fine), _BLOCK):
        own, wanted = fine[start : start + _BLOCK], coarse[start : start + _BLOCK]
        earlier = parents[own]
        parents[own] = wanted
        if (parents[own] != wanted).any() or ((earlier != wanted) & (earlier >= 0)).any():
            return None
    return parents
