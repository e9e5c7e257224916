"""Reporting scales: a linear map of θ or a table of raw scores, rounded and held in range, with named levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints

# In units of the last decimal. A value such as 1.005 is a half as people read it, though its double is just below.
_HALF_SLACK = 1e-9


@dataclass(frozen=True)
class Scale:
    """`levels` are (name, from) in rising order. Without `decimals` nothing is rounded.

    A look-up scale has a `table`, with a value for each raw score from 0, in place of `slope` and `intercept`.
    """

    slope: float = 1.0
    intercept: float = 0.0
    lowest: float = -math.inf
    highest: float = math.inf
    decimals: int | None = None
    levels: tuple[tuple[str, float], ...] = ()
    table: tuple[float, ...] = ()

    def scores(self, theta: Floats) -> Floats:
        """The reported scores of a linear scale. NaN stays NaN."""
        return self.reported(self.slope * theta + self.intercept)

    def looked_up(self, raw_scores: Floats) -> Floats:
        """The table at each raw score: interpolated, level beyond its ends, and not yet rounded."""
        return np.interp(raw_scores, np.arange(len(self.table)), self.table)

    def reported(self, value: Floats) -> Floats:
        """Rounded, then held between `lowest` and `highest`."""
        return np.minimum(np.maximum(self.rounded(value), self.lowest), self.highest)

    def rounded(self, value: Floats) -> Floats:
        """To `decimals`, half away from zero."""
        if self.decimals is not None:
            units = np.copysign(np.floor(np.abs(value) * 10.0**self.decimals + (0.5 + _HALF_SLACK)), value)
            # Only the whole powers of ten are exact.
            power = 10.0 ** abs(self.decimals)
            value = units / power if self.decimals >= 0 else units * power
            value += 0.0  # turns −0 into 0
        return value

    def level_numbers(self, scores: Floats) -> Ints:
        """The last level whose `from` each score reaches; −1 below all of them, and for NaN."""
        return (scores[:, None] >= np.array([start for _, start in self.levels])).sum(axis=1) - 1

    def cuts(self) -> Floats:
        """The θ at which a linear scale's reported score reaches each level; infinite if it always or never does."""
        starts = np.array([start for _, start in self.levels])
        unrounded = starts
        if self.decimals is not None:
            power = 10.0**self.decimals
            first_units = np.ceil(starts * power - _HALF_SLACK)
            unrounded = (first_units - 0.5) / power
        unrounded = np.where(starts > self.highest, np.inf, unrounded)
        unrounded = np.where(starts <= self.lowest, -np.inf, unrounded)
        return (unrounded - self.intercept) / self.slope


def is_look_up(scales: Sequence[Scale | None]) -> bool:
    """Whether a bank's scales are one look-up scale. A bank of several dimensions can have none."""
    return any(scale and scale.table for scale in scales)
