"""An item's scores beside the score on which its persons are matched, for the methods on observed scores."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ogive.core.irt.dif.screening import Curves, ItemTest
from ogive.core.irt.fit.classical import SUM_DECIMALS, bands, moments
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.progress import Progress

REFERENCE, FOCAL = 0, 1

_CURVE_BANDS = 8


@dataclass(frozen=True, eq=False)
class TwoGroups:
    """N persons' `scores` (N, J), with NaN where there is none. `weights` count persons."""

    scores: Floats
    group: Ints  # (N,) REFERENCE or FOCAL
    weights: Floats
    is_binary: Bools  # (J,)
    criterion: Floats | None = None  # (N,) a score to match on in place of the anchors' sum
    _variances: dict[bytes, Floats] = field(default_factory=dict)

    def item_variances(self, rows: Ints) -> Floats:
        """Shape (J,), among some persons. Most items' tests use the same persons, so the answer is kept."""
        key = hashlib.blake2b(rows.tobytes()).digest()
        if key not in self._variances:
            self._variances[key] = np.array([moments(item[rows], self.weights[rows]).sd ** 2 for item in self.scores.T])
        return self._variances[key]


class Strata(NamedTuple):
    """The S matching scores that occur, upward. The rest are (2, S), by group; NaN where a group has nobody."""

    matching: Floats
    persons: Floats
    means: Floats
    squares: Floats  # of the item's scores about their mean


@dataclass(frozen=True, eq=False)
class Matched:
    """The n persons who have every score that one item's test needs."""

    scores: Floats
    matching: Floats
    group: Ints
    weights: Floats
    is_binary: bool
    source: TwoGroups
    used: Bools  # (N,) which of the source's persons these are
    summed: Bools  # (J,) the items in the matching score

    @cached_property
    def places(self) -> tuple[Floats, Ints]:
        """The matching scores that occur, and each person's place among them."""
        return np.unique(self.matching, return_inverse=True)

    @np.errstate(invalid="ignore")
    def strata(self) -> Strata:
        values, place = self.places
        cell = self.group * len(values) + place
        persons = np.bincount(cell, self.weights, 2 * len(values)).astype(np.float64)
        means = np.bincount(cell, self.weights * self.scores, len(persons)) / persons
        # Rounding makes the deviations of equal scores exactly 0.
        deviations = (self.scores - means[cell]).round(SUM_DECIMALS + 3)
        squares = np.bincount(cell, self.weights * deviations**2, len(persons)).astype(np.float64)
        return Strata(values, persons.reshape(2, -1), means.reshape(2, -1), squares.reshape(2, -1))

    @np.errstate(invalid="ignore")
    def curves(self) -> Curves:
        """The groups' mean scores in bands of the matching score."""
        values, place = self.places
        band = bands(values, np.bincount(place, self.weights).astype(np.float64), _CURVE_BANDS)[place]

        def means(of: Floats, weights: Floats) -> Floats:
            return np.asarray(np.bincount(band, weights * of) / np.bincount(band, weights), np.float64)

        reference, focal = (
            means(self.scores, np.where(self.group == g, self.weights, 0.0)) for g in (REFERENCE, FOCAL)
        )
        return Curves(means(self.matching, self.weights), reference, focal)


@dataclass(frozen=True, eq=False)
class ObservedScoreMethod:
    """A `screening.Method` that gives each item's `Matched` persons to a `test`."""

    groups: TwoGroups
    test: Callable[[Matched], ItemTest]
    matches_on_item: bool  # whether the tested item is part of its own matching score
    progress: Progress

    def __call__(self, tested: Ints, anchors: Bools) -> list[ItemTest]:
        anchor_sums = self.groups.scores.sum(axis=1, where=anchors)
        tests = []
        for number, j in enumerate(tested.tolist()):
            self.progress(number / len(tested), "Testing the items")
            tests.append(self._test(self._matched(j, anchors, anchor_sums)))
        return tests

    def _matched(self, j: int, anchors: Bools, anchor_sums: Floats) -> Matched:
        groups = self.groups
        scores = groups.scores[:, j]
        summed = anchors.copy()
        summed[j] = self.matches_on_item
        if groups.criterion is not None:
            matching = groups.criterion
        else:
            others = anchor_sums - scores if anchors[j] else anchor_sums
            matching = (others + scores if self.matches_on_item else others).round(SUM_DECIMALS)
        used = ~np.isnan(matching) & ~np.isnan(scores)
        is_binary = bool(groups.is_binary[j])
        return Matched(
            scores[used], matching[used], groups.group[used], groups.weights[used], is_binary, groups, used, summed
        )

    def _test(self, matched: Matched) -> ItemTest:
        responses = {"responses": float(matched.weights.sum())}
        if len(np.unique(matched.group)) < 2:
            trouble = "one of the groups has nobody with every score that the test needs"
            return ItemTest(details=responses, trouble=trouble)
        if np.ptp(matched.scores) == 0:
            return ItemTest(details=responses, trouble="its scores never vary")
        test = self.test(matched)
        return replace(test, details={**responses, **test.details}, curves=matched.curves())
