"""The choice sets of a rank logit."""

from collections.abc import Iterator

import numpy as np

from ogive.core.errors import InvalidInputError, Notice, quoted
from ogive.core.formula import Rows, complete_rows, grouping
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.responses.categories import RankLogit


def by_case(rows: Rows, column: str) -> tuple[Rows, Ints]:
    """The rows with each choice set's together, and their sets' numbers."""
    cases = grouping(rows, column).codes
    if cases.max() + 1 == len(rows):
        raise InvalidInputError(
            f"{quoted(column)} has a level for every row, so no choice set offers a choice.", "/case"
        )
    order = np.argsort(cases, kind="stable")
    return Rows(rows.source, rows.frame[order], rows.positions[order]), cases[order]


def require_constant(rows: Rows, cases: Ints, column: str | None, values: Floats | Ints | None) -> None:
    """A choice set is one observation, so it has one weight and lies in one cluster."""
    if values is None:
        return
    changes = np.flatnonzero((np.diff(cases) == 0) & (np.diff(values) != 0))
    if len(changes):
        first = rows.row(changes[0])
        second = rows.row(changes[0] + 1)
        raise InvalidInputError(f"{quoted(column)} differs between rows {first:,} and {second:,} of one choice set.")


def require_distinct_ranks(rows: Rows, response: RankLogit) -> None:
    ranks = response.y[response.order, 0]
    ties = np.flatnonzero((np.diff(ranks) == 0) & (ranks[1:] > 0) & ~response.last[:-1])
    if len(ties):
        first, second = (rows.row(response.order[ties[0] + step]) for step in (0, 1))
        name = quoted(response.observed.labels[0])
        rank = ranks[ties[0]]
        raise InvalidInputError(
            f"{name} is {rank:g} in rows {first:,} and {second:,} of one choice set; ranks cannot tie."
        )


def incomplete_notices(rows: Rows, column: str, cases: Ints) -> Iterator[Notice]:
    """Warn of choice sets that have more rows in the file than are used."""
    named = complete_rows(rows.source, [column])
    codes = np.zeros(rows.source.height, dtype=np.int64)
    codes[named.positions] = grouping(named, column).codes
    sizes_in_file = np.bincount(codes[named.positions])[codes[rows.positions]]
    count = len(np.unique(cases[sizes_in_file > np.bincount(cases)[cases]]))
    if count:
        message = (
            f"Rows were left out of {count:,} of the choice sets in {quoted(column)}, and the rest are ranked alone."
        )
        yield Notice("incomplete_cases", message)
