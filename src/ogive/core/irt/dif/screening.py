"""Testing many items: the adjustment of their p values, and the purification of the anchors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc

from ogive.core.numerics.arrays import Bools, Floats, Ints

Adjustment = Literal["none", "bonferroni", "holm", "benjamini_hochberg"]

MAX_ROUNDS = 10
# The classes of effect size have a level of their own, whatever the request's `alpha`.
_CLASS_LEVEL = 0.05


class Curves(NamedTuple):
    """Each group's mean score on an item, at some values of the matching score or of θ."""

    at: Floats
    reference: Floats
    focal: Floats


@dataclass(frozen=True, eq=False)
class ItemTest:
    """A χ² test of one item. `details` are the method's own numbers, by the result's names for them.

    `trouble` says why the statistic, or one of the details, is NaN.
    """

    statistic: float = math.nan
    df: int | None = None
    details: Mapping[str, float] = field(default_factory=dict)
    is_negligible: bool | None = None  # None if the method has no classes
    is_large: bool = False
    curves: Curves | None = None
    trouble: str | None = None

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.df, self.statistic)) if self.df else math.nan

    @property
    def size_class(self) -> Literal["A", "B", "C"] | None:
        if self.is_negligible is None:
            return None
        if self.is_negligible or self.p_value >= _CLASS_LEVEL:
            return "A"
        return "C" if self.is_large else "B"


# Tests the items at some positions, given which of all the items are anchors.
Method = Callable[[Ints, Bools], list[ItemTest]]


class Screening(NamedTuple):
    """The last round's `tests`, of the items at the positions `tested`, and the `anchors` (J,) that it used."""

    tested: Ints
    tests: list[ItemTest]
    p_adjusted: Floats
    flagged: Bools
    anchors: Bools
    rounds: int
    converged: bool


def screen(
    method: Method, tested: Ints, anchors: Bools, adjustment: Adjustment, level: float, purify: bool
) -> Screening:
    """With `purify`, every item must be tested. It stops unconverged if no anchor would be left."""
    rounds = 0
    while True:
        rounds += 1
        tests = method(tested, anchors)
        p_adjusted = adjusted(np.array([test.p_value for test in tests]), adjustment)
        flagged = p_adjusted < level
        converged = not purify or np.array_equal(~flagged, anchors)
        if converged or flagged.all() or rounds == MAX_ROUNDS:
            return Screening(tested, tests, p_adjusted, flagged, anchors, rounds, converged)
        anchors = ~flagged


def adjusted(p_values: Floats, adjustment: Adjustment) -> Floats:
    """By Bonferroni, Holm (1979), or Benjamini and Hochberg (1995). A NaN stays, and does not count as a test."""
    count = int(np.isfinite(p_values).sum())
    order = np.argsort(p_values)[:count]
    rising = p_values[order]
    ranks = np.arange(1, count + 1)
    if adjustment == "bonferroni":
        rising = rising * count
    elif adjustment == "holm":
        rising = np.maximum.accumulate(rising * (count + 1 - ranks))
    elif adjustment == "benjamini_hochberg":
        rising = np.minimum.accumulate((rising * count / ranks)[::-1])[::-1]
    result = np.full(len(p_values), np.nan)
    result[order] = np.minimum(rising, 1.0)
    return result
