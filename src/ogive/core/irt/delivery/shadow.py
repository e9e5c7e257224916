"""Shadow tests (van der Linden and Reese, 1998).

Before each step a whole test is assembled that meets the blueprint and holds all that was given so far. The next items
come from it, so whatever the responses are, what remains of it is one way to finish. Tests are ranked by:

1. the least sum of misses, if no test meets the blueprint;
2. the fewest items, if the test may stop early;
3. the fewest ineligible items;
4. the largest summed merit.

A count is made least by capping it, at one value after another, while the merit is maximised.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.irt.delivery.blueprint import DEFINITION, NO_SET, Blueprint
from ogive.core.irt.delivery.programmes.highs import Effort, solve_with_highs
from ogive.core.irt.delivery.programmes.programme import CONTINUOUS, ROW_TOLERANCE, Programme, make_programme
from ogive.core.irt.delivery.programmes.search import relaxed_bound
from ogive.core.irt.delivery.programmes.solving import solve
from ogive.core.numerics.arrays import Bools, Floats, Ints

# A step must end, and must repeat, so HiGHS has a limit on nodes and none on time.
_EXACT = Effort(nodes=100_000)
_NEARLY_BEST = Effort(relative_gap=0.005, nodes=2000)
_LEAST_MISSES = Effort(absolute_gap=1e-4, nodes=2000)
# More than the search's perturbation can move the bound on a count.
_BOUND_TOLERANCE = 0.01


class Situation(NamedTuple):
    """One examinee's items before a step. Each field is (J,)."""

    is_listed: Bools
    is_available: Bools
    """Not listed, not excluded, and no enemy of a listed item."""
    is_ineligible: Bools
    merits: Floats


class ShadowTests:
    """Built once for a blueprint, then called from any thread. A shadow test is given as the mask of its new items."""

    def __init__(self, blueprint: Blueprint, prefers_short: bool, is_exact: bool) -> None:
        self.blueprint = blueprint
        self._prefers_short = prefers_short
        self._is_exact = is_exact

    def meeting(self, situation: Situation) -> Bools | None:
        """The best test that meets the blueprint, if any does."""
        return self._best(self._continuing(self.blueprint.programme, situation), situation)

    def nearest(self, situation: Situation) -> Bools | None:
        """The best of the tests that miss the blueprint least, if any item can still be given."""
        programme = self._continuing(self._elastic, situation)
        if programme is None:
            return None
        is_miss = (programme.priority == CONTINUOUS).astype(np.float64)
        if self._is_exact:
            x = solve_with_highs(programme, -is_miss, _EXACT).x
        else:
            x = solve(programme, -is_miss, _LEAST_MISSES, needs_proof=True).x
        if x is None:
            return None
        is_in_test = x[: self.blueprint.items] > 0
        least_misses = self.blueprint.misses(is_in_test)[self._is_soft].sum()
        best = self._best(programme.with_row(is_miss, least_misses + ROW_TOLERANCE), situation)
        return is_in_test & ~situation.is_listed if best is None else best

    @cached_property
    def _is_soft(self) -> Bools:
        """The rows that a test may miss when it must."""
        blueprint = self.blueprint
        return (blueprint.group_of_row != DEFINITION) & ~blueprint.rows_of("enemies") & ~blueprint.rows_of("max_items")

    @cached_property
    def _elastic(self) -> Programme:
        """The blueprint with a continuous column for each way to miss a soft row.

        One more row of the length comes before that of `max_items`. It cannot be missed, and a step sets its bounds.
        """
        strict = self.blueprint.programme
        rows = len(strict.row_lower)
        short = np.flatnonzero(self._is_soft & np.isfinite(strict.row_lower))
        over = np.flatnonzero(self._is_soft & np.isfinite(strict.row_upper))
        missed = np.concatenate([short, over])
        signs = np.repeat([1.0, -1.0], [len(short), len(over)])
        misses = sparse.coo_array((signs, (missed, np.arange(len(missed)))), shape=(rows, len(missed)))
        order = np.append(np.arange(rows), rows - 1)
        matrix = sparse.hstack([strict.matrix, misses], format="csr")[order]
        row_upper = strict.row_upper[order]
        row_upper[-2] = np.inf
        priority = np.append(strict.priority, np.full(len(missed), CONTINUOUS))
        programme = make_programme(matrix, strict.row_lower[order], row_upper, priority)

        bounds = np.concatenate([strict.row_lower[short], strict.row_upper[over]])
        largest_misses = np.abs(bounds) + abs(strict.matrix).sum(axis=1)[missed]
        return programme._replace(upper=np.append(strict.upper, largest_misses))

    def _continuing(self, programme: Programme, situation: Situation) -> Programme | None:
        """The programme of the tests that hold the listed items and at least one new one. None if none is left."""
        blueprint = self.blueprint
        listed = blueprint.columns_of(situation.is_listed)
        # The appended entry is the one that NO_SET picks.
        is_set_begun = np.append(listed[blueprint.items :] > 0, False)
        is_open = situation.is_available & ~is_set_begun[blueprint.set_of_item]
        if not is_open.any():
            return None
        lower = programme.lower.copy()
        upper = programme.upper.copy()
        lower[: len(listed)] = listed
        upper[: len(listed)] = blueprint.columns_of(situation.is_listed | is_open)

        row_lower = programme.row_lower.copy()
        row_lower[-2] = max(row_lower[-2], np.count_nonzero(situation.is_listed) + 1)
        programme = programme._replace(lower=lower, upper=upper, row_lower=row_lower)
        if len(lower) > len(listed):
            # Two enemies that were both given are past mending, and must not stop the nearest test.
            is_broken = blueprint.rows_of("enemies") & (blueprint.misses(situation.is_listed) > 0)
            return programme.without_rows(np.flatnonzero(is_broken))
        return programme

    def _best(self, programme: Programme | None, situation: Situation) -> Bools | None:
        if programme is None:
            return None
        items = self.blueprint.items
        is_open = programme.lower[:items] < programme.upper[:items]

        def by_column(by_item: Floats | Bools) -> Floats:
            terms = np.zeros(len(programme.lower))
            terms[:items] = np.where(is_open, by_item, 0.0)
            return terms

        counts = []
        if self._prefers_short:
            length_row = len(self.blueprint.programme.row_lower) - 1
            fewest = int(programme.lower[:items].sum()) + 1
            counts.append(_Count(np.pad(np.ones(items), (0, len(programme.lower) - items)), fewest, length_row))
        if (situation.is_ineligible & is_open).any():
            counts.append(_Count(by_column(situation.is_ineligible), least=0))
        x = self._fewest_first(programme, counts, by_column(situation.merits))
        return None if x is None else (x[:items] > 0) & is_open

    def _fewest_first(self, programme: Programme, counts: Sequence["_Count"], merits: Floats) -> Floats | None:
        """The solution with the least of each count in turn, and then the most merit."""
        if not counts:
            return self._most_merit(programme, merits / (merits.max() or 1.0))

        count, *later_counts = counts
        # A count that may be 0 usually is, so its bound is not worth finding first.
        least = count.bound(programme) if count.least else 0
        if least is None:
            return None
        x = self._fewest_first(count.capped(programme, least), later_counts, merits)
        if x is not None:
            return x

        # Only if there is a solution at all is it worth raising the cap, and then no higher than that one's count.
        uncapped = self._fewest_first(programme, [], merits)
        if uncapped is None:
            return None
        first_cap = max(least + 1, count.bound(programme) or 0)
        for cap in range(first_cap, int(count.terms @ uncapped) + 1):
            x = self._fewest_first(count.capped(programme, cap), later_counts, merits)
            if x is not None:
                return x
        return uncapped

    def _most_merit(self, programme: Programme, merits: Floats) -> Floats | None:
        if self._is_exact:
            return solve_with_highs(programme, merits, _EXACT).x
        found = solve(programme, merits, _NEARLY_BEST)
        if found.x is None and not found.is_proven:
            # To miss a test that exists would break the blueprint, so any test at all is worth a long search.
            return solve_with_highs(programme, np.zeros(len(merits)), _EXACT).x
        return found.x


class _Count(NamedTuple):
    """A number of items that is to be as small as can be."""

    terms: Floats
    """1 in the columns that count."""
    least: int
    """What it is at least, in any test."""
    row: int | None = None
    """The programme's row that holds this sum, if it has one."""

    def bound(self, programme: Programme) -> int | None:
        """What it is at least in the programme's relaxation, or None if that is infeasible."""
        fewest = -relaxed_bound(programme, -self.terms)
        if fewest == math.inf:
            return None
        return math.ceil(max(fewest - _BOUND_TOLERANCE, self.least))

    def capped(self, programme: Programme, cap: int) -> Programme:
        if cap == 0:
            return programme._replace(upper=np.where(self.terms > 0, 0.0, programme.upper))
        if self.row is None:
            return programme.with_row(self.terms, cap)
        row_upper = programme.row_upper.copy()
        row_upper[self.row] = min(row_upper[self.row], cap)
        return programme._replace(row_upper=row_upper)


def blocks_of(is_new: Bools, set_of_item: Ints) -> list[list[int]]:
    """A shadow test's new items as they are given: those of one set together, and any other alone."""
    blocks: dict[int, list[int]] = {}
    for j in np.flatnonzero(is_new).tolist():
        own_set = int(set_of_item[j])
        blocks.setdefault(j if own_set == NO_SET else len(set_of_item) + own_set, []).append(j)
    return list(blocks.values())
