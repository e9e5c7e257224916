"""Quadratic B-splines on a lattice, through which nodes anywhere can read a table and add to its counts.

At t lattice steps from the nearest knot q, with |t| ≤ ½, a spline with the coefficients c has the value

    ½(½ − t)²·c[q − 1] + (¾ − t²)·c[q] + ½(½ + t)²·c[q + 1].
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

# A spline whose coefficients are a curve's values blurs that curve. In central differences δ, the filter
# 1 − δ²/8 + 37δ⁴/1920 undoes the blur to sixth order.
_SECOND_DIFFERENCE = np.array([0, 1, -2, 1, 0])
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])
_SHARPEN = np.array([0, 0, 1, 0, 0]) - _SECOND_DIFFERENCE / 8 + _FOURTH_DIFFERENCE * 37 / 1920
# The filter spoils two coefficients at each end, and a value needs one more to either side.
_MARGIN = 3.0
# Adding this and taking it away again rounds to a whole number.
_ROUNDER = 1.5 * 2**52
_ONE, _TWO = np.uint64(1), np.uint64(2)


class Splines(NamedTuple):
    """Along dimension d, coefficient q of `points` stands at `origins[d]` + q/`rates[d]`; past the ends a curve is
    level. That dimension's items are in the table's groups from `first_group[d]` up to `first_group[d + 1]`.
    """

    origins: Floats  # (D,)
    rates: Floats  # (D,)
    points: int
    first_group: Ints  # (D + 1,)


def sharpened(values: Floats, axis: int = -1) -> Floats:
    """The coefficients of a spline through `values`. The map is symmetric, so it also takes counts back to values."""
    return convolve1d(values, _SHARPEN, axis)


@leaf
def locate(splines: Splines, d: int, centre: float, deviations: Floats, out: Floats) -> None:
    """For θ = `centre` + `deviations` (M,), write to `out` (4, M) the first of three knots, and their weights."""
    count = len(deviations)
    start = (centre - splines.origins[d]) * splines.rates[d]
    last = splines.points - 1.0 - _MARGIN
    for m in range(0, count, 8):
        place = simd.maximum(simd.fma(simd.load(deviations, m), splines.rates[d], start), _MARGIN)
        place = 0.0 - simd.maximum(0.0 - place, -last)  # the lesser of the two
        nearest = (place + _ROUNDER) - _ROUNDER
        t = place - nearest
        simd.store(out, m, nearest - 1.0)
        simd.store(out, count + m, 0.5 * (0.5 - t) * (0.5 - t))
        simd.store(out, 2 * count + m, 0.75 - t * t)
        simd.store(out, 3 * count + m, 0.5 * (0.5 + t) * (0.5 + t))


@inline
def knots_in_use(located: Floats) -> tuple[int, int]:
    """The range of coefficients that the `located` nodes read, widened to start at a multiple of eight."""
    highest = minus_lowest = simd.repeat(-np.inf)
    for m in range(0, located.shape[1], 8):
        first_knots = simd.load(located, m)
        highest = simd.maximum(highest, first_knots)
        minus_lowest = simd.maximum(minus_lowest, 0.0 - first_knots)
    lowest = int(-simd.largest(minus_lowest))
    stop = int(simd.largest(highest)) + 3  # A node reads three.
    return lowest - lowest % simd.WIDTH, stop


@inline
def _first(located: Floats, m: int) -> int:
    """The first of node m's three coefficients. An unsigned index spares the check for a negative one."""
    return np.uint64(np.int64(located[0, m]))  # type: ignore[return-value]


@leaf
def add_values(curve: Floats, located: Floats, out: Floats) -> None:
    """Add a spline's values at the `located` nodes to `out` (M,)."""
    for m in range(len(out)):
        q = _first(located, m)
        out[m] += located[1, m] * curve[q] + located[2, m] * curve[q + _ONE] + located[3, m] * curve[q + _TWO]


@leaf
def spread_masses(masses: Floats, located: Floats, curve: Floats) -> None:
    """The transpose of `add_values`: add each coefficient's share of `masses` (M,) to `curve`."""
    for m in range(len(masses)):
        q = _first(located, m)
        mass = masses[m]
        curve[q] += located[1, m] * mass
        curve[q + _ONE] += located[2, m] * mass
        curve[q + _TWO] += located[3, m] * mass


@kernel
def add_scores(
    splines: Splines, d: int, table: Floats, owner: Ints, column: Ints, codes: Codes, nodes: Floats, scores: Floats
) -> None:
    """Add to `scores` (n, M, P) the curves `table` (Q, categories·S), each in its `owner` item's chosen category.

    `nodes` (n, padded M) are the persons' θ along dimension d.
    """
    width = len(owner)
    located = np.empty((4, nodes.shape[1]))
    # For each slot of an item that the person answered: its column in `table`, and in `scores`.
    sources = np.empty(width, np.int64)
    targets = np.empty(width, np.int64)
    for i in range(len(scores)):
        count = 0
        for s in range(width):
            if codes[i, owner[s]] >= 0:
                sources[count] = codes[i, owner[s]] * width + s
                targets[count] = column[s]
                count += 1
        locate(splines, d, 0.0, nodes[i], located)
        for m in range(scores.shape[1]):
            q = _first(located, m)
            low, middle, high = located[1, m], located[2, m], located[3, m]
            for s in range(count):
                source = np.uint64(sources[s])
                value = low * table[q, source] + middle * table[q + _ONE, source] + high * table[q + _TWO, source]
                scores[i, m, np.uint64(targets[s])] += value
