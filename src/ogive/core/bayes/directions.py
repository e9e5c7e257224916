"""Reflection: a dimension fits equally well with its slopes, its correlations and θ all negated."""

from typing import NamedTuple

import numpy as np

from ogive.core.bayes.layout import Layout, pairs
from ogive.core.numerics.arrays import Floats

MOST_WAVERING = 0.01


class Oriented(NamedTuple):
    """Draws (C, T, P) in which every dimension's slopes sum to a positive number.

    Where that sum is near zero, the rule leaves a share of the draws, `wavering` (D,), pointing against the rest.
    If it is more than a trace, `centre` (P,) is the mean with those turned back, since a mean of mirror images
    measures nothing. `theta_signs` (D,) take θ from the start's directions to the centre's.
    """

    draws: Floats
    wavering: Floats
    centre: Floats
    theta_signs: Floats


def signs(layout: Layout, values: Floats, along: Floats | float = 1.0) -> Floats:
    """For draws (…, P), the signs (…, D) that make each dimension's sum of slopes times `along` (S,) positive."""
    sums = (values[..., : len(layout.axis)] * along) @ (layout.axis[:, None] == np.arange(layout.dimensions))
    return np.where(sums < 0, -1.0, 1.0)


def turned(layout: Layout, values: Floats, by: Floats) -> Floats:
    """Draws (…, P) with their dimensions multiplied `by` signs (…, D)."""
    out, (later, earlier) = values.copy(), pairs(layout)
    out[..., : len(layout.axis)] *= by[..., layout.axis]
    out[..., layout.start[-1] :] *= by[..., later] * by[..., earlier]
    return out


def orient(layout: Layout, values: Floats, start: Floats) -> Oriented:
    """`start` (P,) has slopes of the right pattern, by which the two mirror images are told apart."""
    by_sum, by_start = signs(layout, values), signs(layout, values, start[: len(layout.axis)])
    overall = signs(layout, turned(layout, values, by_start).mean(axis=(0, 1)))
    wavering = (by_sum != by_start * overall).mean(axis=(0, 1))
    steady = np.where(wavering > MOST_WAVERING, by_start * overall, by_sum)
    return Oriented(turned(layout, values, by_sum), wavering, turned(layout, values, steady).mean(axis=(0, 1)), overall)
