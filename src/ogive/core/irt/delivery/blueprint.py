"""A blueprint as an integer programme.

The columns are x for each of J items and then y for each of S sets, and are 1 for those in the test. The rows are:

    a constraint                    min ≤ Σ term·x ≤ max, or the same over y
    one that holds within set s     min·y[s] ≤ Σ term·x ≤ max·y[s]
    two enemies                     x[i] + x[j] ≤ 1
    the length                      min_items ≤ Σ x ≤ max_items
    what y means                    x[j] ≤ y[s] for each item of the set, and y[s] ≤ Σ x over them

A constraint's rows are divided by its largest term, so that the misses of different constraints can be added.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.irt.delivery.programmes.programme import ITEM, SET, Programme, make_programme
from ogive.core.numerics.arrays import Bools, Floats, Ints

NO_SET = -1
# The group of the rows that only say what y means.
DEFINITION = -1
# The last three groups of rows, after the constraints' own.
OTHER_GROUPS = ("enemies", "min_items", "max_items")

# No sum of scaled terms comes near this, and a bound far beyond it would be too large a number for a solver.
_FARTHEST_BOUND = 1e6


class Bounded(NamedTuple):
    """A sum over some columns, with its bounds. They hold only if the set `within` is in the test, if there is one."""

    columns: Ints
    terms: Floats
    lowest: float
    highest: float
    within: int = NO_SET


class Constraint(NamedTuple):
    name: str
    sums: list[Bounded]


@dataclass(frozen=True, eq=False)
class Blueprint:
    """The programme's last two rows are those of `min_items` and `max_items`."""

    programme: Programme
    names: tuple[str, ...]
    """The name of each group of rows: the constraints', and then `OTHER_GROUPS`."""
    group_of_row: Ints
    set_of_item: Ints

    @property
    def items(self) -> int:
        return len(self.set_of_item)

    def rows_of(self, other_group: str) -> Bools:
        """Which rows are those of one of `OTHER_GROUPS`."""
        return self.group_of_row == len(self.names) - len(OTHER_GROUPS) + OTHER_GROUPS.index(other_group)

    def columns_of(self, is_in_test: Bools) -> Floats:
        """x and y of a test."""
        columns = np.zeros(len(self.programme.lower))
        columns[: self.items] = is_in_test
        sets = self.set_of_item[is_in_test]
        columns[self.items + sets[sets != NO_SET]] = 1.0
        return columns

    def misses(self, is_in_test: Bools) -> Floats:
        return self.programme.misses(self.columns_of(is_in_test))

    def broken(self, is_in_test: Bools) -> list[str]:
        """The names of all that a test breaks."""
        return [self.names[group] for group in np.unique(self.group_of_row[self.misses(is_in_test) > 0])]


def make_blueprint(
    constraints: Sequence[Constraint], set_of_item: Ints, enemies: Ints, lengths: tuple[float, float]
) -> Blueprint:
    """`enemies` is (2, pairs), and `lengths` holds the fewest and the most items."""
    items = len(set_of_item)
    sets = int(set_of_item.max()) + 1
    every_item = np.arange(items)
    fewest, most = lengths
    pairs = np.unique(enemies[:, enemies[0] < enemies[1]].T, axis=0)
    groups = [
        *(_rows_of(constraint, items) for constraint in constraints),
        [Bounded(pair, np.ones(2), -np.inf, 1.0) for pair in pairs],
        [Bounded(every_item, np.ones(items), fewest, np.inf)],
        [Bounded(every_item, np.ones(items), -np.inf, most)],
    ]
    definitions = _definitions(set_of_item, sets)
    rows = definitions + [row for group in groups for row in group]
    group_of_row = np.repeat([DEFINITION, *range(len(groups))], [len(definitions), *map(len, groups)])

    row_numbers = np.repeat(np.arange(len(rows)), [len(row.columns) for row in rows])
    columns = np.concatenate([row.columns for row in rows])
    terms = np.concatenate([row.terms for row in rows])
    programme = make_programme(
        sparse.coo_array((terms, (row_numbers, columns)), shape=(len(rows), items + sets)),
        row_lower=np.array([row.lowest for row in rows], np.float64),
        row_upper=np.array([row.highest for row in rows], np.float64),
        priority=np.repeat([ITEM, SET], [items, sets]),
    )
    names = (*(constraint.name for constraint in constraints), *OTHER_GROUPS)
    return Blueprint(programme, names, group_of_row, set_of_item)


def _rows_of(constraint: Constraint, items: int) -> list[Bounded]:
    """A constraint's sums as rows that hold in every test."""
    largest_term = max((np.abs(each.terms).max(initial=0.0) for each in constraint.sums), default=0.0) or 1.0
    rows = []
    for each in constraint.sums:
        terms = each.terms / largest_term
        lowest = min(each.lowest / largest_term, _FARTHEST_BOUND)
        highest = max(each.highest / largest_term, -_FARTHEST_BOUND)
        if each.within == NO_SET:
            rows.append(Bounded(each.columns, terms, lowest, highest))
            continue
        columns = np.append(each.columns, items + each.within)
        # A bound beyond what the terms can sum to would only make the row ill-conditioned.
        extent = np.abs(terms).sum()
        if lowest > -extent:
            rows.append(Bounded(columns, np.append(terms, -lowest), 0.0, np.inf))
        if highest < extent:
            rows.append(Bounded(columns, np.append(terms, -highest), -np.inf, 0.0))
    return rows


def _definitions(set_of_item: Ints, sets: int) -> list[Bounded]:
    items = len(set_of_item)
    members: list[list[int]] = [[] for _ in range(sets)]
    rows = []
    for j in np.flatnonzero(set_of_item != NO_SET).tolist():
        members[set_of_item[j]].append(j)
        rows.append(Bounded(np.array([j, items + set_of_item[j]]), np.array([1.0, -1.0]), -np.inf, 0.0))
    for s, own in enumerate(members):
        rows.append(Bounded(np.array([*own, items + s]), np.append(np.ones(len(own)), -1.0), 0.0, np.inf))
    return rows
