"""Items grouped by the direction in which they measure.

A site's items all depend on θ through one number, u = direction·θ, so its likelihood is a curve in u. With each
item on one dimension the sites are the dimensions; an item on several is usually a site by itself.
"""

from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.pattern import ITEM, log_likelihood_1d
from ogive.core.irt.models.shapes import is_concave, sharpness
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

_DIRECTION_DECIMALS = 13
_FLATTEST = 1e-9


class Sites(NamedTuple):
    """`items` are in the order of their sites, each with its one slope on u."""

    items: Items
    owner: Ints  # (J,) each item's site
    directions: Floats  # (S, D) of length 1
    steepest: Floats  # (S,)
    concave: Bools  # (S,)


def find_sites(items: Items) -> tuple[Sites, Ints]:
    """The sites, and where each of their items stands in `items`."""
    slopes = items.slopes
    leading = slopes[np.arange(len(slopes)), (slopes != 0).argmax(axis=1)]
    length = np.linalg.norm(slopes, axis=1) * np.sign(leading)
    # An item without slopes is a constant, which any site can hold.
    unit = np.where(length[:, None] == 0, np.eye(slopes.shape[1])[0], slopes / np.where(length, length, 1.0)[:, None])
    # Negated, the directions sort in the order of the dimensions. Adding 0 turns −0 into 0.
    keys = -unit.round(_DIRECTION_DECIMALS) + 0.0
    _, first, owner = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(owner, kind="stable")
    own = select(items, order, length[order, None])
    owner = owner[order].astype(np.int64)
    starts = np.searchsorted(owner, np.arange(len(first)))
    steepest = np.maximum.reduceat(sharpness(own) * np.abs(own.slopes[:, 0]), starts)
    return Sites(own, owner, unit[first], steepest, np.logical_and.reduceat(is_concave(own), starts)), order


def is_between_item(items: Items) -> bool:
    """Whether no item measures more than one dimension."""
    return bool(np.count_nonzero(items.slopes, axis=1).max() <= 1)


@leaf
def split_by_site(sites: Sites, pattern: Floats, active: Ints, first_row: Ints) -> int:
    """List the sites that a pattern has terms for and where those start, with the end last; return their number."""
    count = 0
    for r in range(len(pattern)):
        s = sites.owner[int(pattern[r, ITEM])]
        if count == 0 or active[count - 1] != s:
            active[count], first_row[count] = s, r
            count += 1
    first_row[count] = len(pattern)
    return count


@kernel
def log_likelihood_at(sites: Sites, pattern: Floats, points: Floats, step: float) -> Floats:
    """A pattern's log-likelihood at `points` (D, N).

    Where that saves work, a site's curve is interpolated by cubics between nodes `step` logits apart, which errs
    by about step⁴/3000 an item.
    """
    active = np.empty(len(pattern), np.int64)
    first_row = np.empty(len(pattern) + 1, np.int64)
    total = np.zeros(points.shape[1])
    u = np.empty(points.shape[1])
    for s in range(split_by_site(sites, pattern, active, first_row)):
        terms = pattern[first_row[s] : first_row[s + 1]]
        direction = sites.directions[active[s]]
        u[:] = 0.0
        for d in range(len(direction)):
            if direction[d] != 0:
                for n in range(len(u)):
                    u[n] += direction[d] * points[d, n]
        low, high = np.inf, -np.inf
        for n in range(len(u)):
            low = min(low, u[n])
            high = max(high, u[n])
        spacing = step / max(sites.steepest[active[s]], _FLATTEST)
        if (high - low) / spacing + 2 > len(u) / 2:
            for n in range(len(u)):
                total[n] += log_likelihood_1d(sites.items, terms, u[n])[0]
            continue
        values, slopes = np.empty((2, int((high - low) / spacing) + 2))
        for q in range(len(values)):
            values[q], slope, _ = log_likelihood_1d(sites.items, terms, low + q * spacing)
            slopes[q] = spacing * slope
        for n in range(len(u)):
            total[n] += _hermite_cubic(values, slopes, (u[n] - low) / spacing)
    return total


@inline
def _hermite_cubic(values: Floats, slopes: Floats, place: float) -> float:
    """The cubic with the values and slopes of the two whole places on either side."""
    q = int(place)
    t = place - q
    rise = values[q + 1] - values[q]
    above_chord = (1 - t) * (slopes[q] - rise) - t * (slopes[q + 1] - rise)
    return values[q] + t * (rise + (1 - t) * above_chord)
