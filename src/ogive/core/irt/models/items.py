"""Items as arrays, and compiled access to one item's curves.

Item j depends on θ only through z = slopes[j]·θ. Its intercepts are among its `parameters`, and are no part of z.
"""

from typing import NamedTuple

import numpy as np

from ogive.core.families import table
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline


class Items(NamedTuple):
    """J items in D dimensions. Item j owns `parameters[start[j]:start[j + 1]]`, in its family's layout."""

    family: Ints  # (J,) numbers in `table.FAMILIES`
    link: Ints  # (J,) places in `links.LINKS`
    size: Ints  # (J,) how many categories; 0 for a count or a real response
    start: Ints  # (J + 1,)
    parameters: Floats
    slopes: Floats  # (J, D)


def select(items: Items, chosen: Ints, slopes: Floats | None = None) -> Items:
    """The items at the positions `chosen`, with other `slopes` if those are given."""
    counts = np.diff(items.start)[chosen]
    start = np.concatenate(([0], np.cumsum(counts)))
    # Each parameter's old place is its new one, plus how far its item's start has moved.
    moves = np.repeat(items.start[chosen] - start[:-1], counts)
    parameters = items.parameters[moves + np.arange(start[-1])]
    slopes = items.slopes[chosen] if slopes is None else np.array(slopes, np.float64, order="C")
    return Items(items.family[chosen], items.link[chosen], items.size[chosen], start, parameters, slopes)


@inline
def predictor(items: Items, j: int, theta: Floats) -> float:
    """Item j's z at a point of shape (D,)."""
    z = 0.0
    for d in range(len(theta)):
        # A dimension that the item does not measure may have no estimate, and 0·NaN is NaN.
        z += items.slopes[j, d] * theta[d] if items.slopes[j, d] != 0 else 0.0
    return z


@inline
def category_terms(items: Items, j: int, k: int, z: float) -> tuple[float, float, float]:
    """log P(k) of item j and its first two derivatives in z."""
    return table.terms(
        items.family[j], float(k), z, items.link[j], items.parameters[items.start[j] : items.start[j + 1]]
    )


@inline
def item_information(items: Items, j: int, z: float) -> tuple[float, float]:
    """Fisher's I = Σ P′²/P and Warm's J = Σ P′P″/P over item j's categories, with derivatives in z."""
    return table.information(items.family[j], z, items.link[j], items.parameters[items.start[j] : items.start[j + 1]])
