"""Quadratic B-splines on a lattice, through which nodes anywhere can read a table and add to its counts."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

# Undoes the spline's blur to sixth order: 1 − δ²/8 + 37δ⁴/1920.
_SHARPEN = np.array([0, 0, 1, 0, 0]) - np.array([0, 1, -2, 1, 0]) / 8 + np.array([1, -4, 6, -4, 1]) * 37 / 1920


class Spline(NamedTuple):
    """Coefficient q of `points` stands at `origin` + q/`rate` along a dimension. Past the ends a curve is level."""

    dimension: int
    origin: float
    rate: float
    points: int


def sharpened(values: Floats, axis: int = -1) -> Floats:
    """The coefficients of a spline through `values`. The map is symmetric, so it also takes counts back to values."""
    return convolve1d(values, _SHARPEN, axis)


@inline
def _locate(spline: Spline, theta: float) -> tuple[int, float, float, float]:
    """The first of three coefficients, and their weights. An unsigned index spares the check for a negative one."""
    place = min(max((theta - spline.origin) * spline.rate, 3.0), spline.points - 4.0) - 0.5
    t = place - np.int64(place)
    return np.uint64(np.int64(place)), 0.5 * (1.0 - t) * (1.0 - t), 0.5 + t * (1.0 - t), 0.5 * t * t  # type: ignore[return-value]


@leaf
def add_curves(spline: Spline, curves: Floats, nodes: Floats, out: Floats) -> None:
    """Add to `out` (n, M) each person's curve, from `curves` (n, Q), at their `nodes` (n, D, M)."""
    for i in range(len(out)):
        curve, theta, into = curves[i], nodes[i, spline.dimension], out[i]
        for m in range(len(theta)):
            q, low, middle, high = _locate(spline, theta[m])
            into[m] += low * curve[q] + middle * curve[q + np.uint64(1)] + high * curve[q + np.uint64(2)]


@leaf
def spread_masses(spline: Spline, masses: Floats, nodes: Floats, curves: Floats) -> None:
    """The transpose of `add_curves`: overwrite `curves` with each coefficient's share of `masses` (n, M)."""
    for i in range(len(masses)):
        curve, theta, mass = curves[i], nodes[i, spline.dimension], masses[i]
        for column in range(len(curve)):
            curve[column] = 0.0
        for m in range(len(theta)):
            q, low, middle, high = _locate(spline, theta[m])
            curve[q] += low * mass[m]
            curve[q + np.uint64(1)] += middle * mass[m]
            curve[q + np.uint64(2)] += high * mass[m]


@kernel
def add_scores(
    spline: Spline, table: Floats, owner: Ints, column: Ints, codes: Codes, nodes: Floats, scores: Floats
) -> None:
    """Add to `scores` (n, M, P) the curves `table` (Q, categories, S), each in its `owner` item's chosen category."""
    flat, width = table.reshape(len(table), -1), table.shape[2]
    sources, targets = np.empty(width, np.uint64), np.empty(width, np.uint64)
    for i in range(len(scores)):
        count = 0
        for s in range(width):
            if codes[i, owner[s]] >= 0:
                sources[count], targets[count] = codes[i, owner[s]] * width + s, column[s]
                count += 1
        for m in range(scores.shape[1]):
            q, low, middle, high = _locate(spline, nodes[i, spline.dimension, m])
            first, second, third, into = flat[q], flat[q + np.uint64(1)], flat[q + np.uint64(2)], scores[i, m]
            for s in range(count):
                into[targets[s]] += low * first[sources[s]] + middle * second[sources[s]] + high * third[sources[s]]
