"""What a column's cells show of its type, gathered while they pass by in parts.

The notation is not known until the last cell has been seen, so each column is read in all three at once: with a
decimal point, with a decimal comma, and as truth values. A notation is ruled out by its first stray cell.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from ogive.core.tables.cells import (
    FIRST_CELLS,
    MISSING,
    Notation,
    Storage,
    absent,
    numbers,
    small_integers,
    storage,
    trimmed,
)

MAX_LISTED_VALUES = 128
LONGEST_LISTED_TEXT = 256
# Of a column's values, since 1 and 1.0 are two spellings of one.
_MOST_SPELLINGS = 2 * MAX_LISTED_VALUES
# A float holds every whole number below this. Longer ones are ids.
EXACT = 1e15
_SHORT_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,8}")
_NUMBER_LIKE = r"^\s*[+-]?[.,]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?\s*$"
# A leading zero, or more digits than a float holds.
ID_LIKE = r"^\s*(?:[+-]?0[0-9]+|[+-]?[0-9]{16,})\s*$"


@dataclass(frozen=True)
class Stray:
    """A cell that keeps its column from being numbers. Rows count from 1 below the header."""

    row: int
    value: str


@dataclass
class _Tally:
    """The cells so far, read in one notation."""

    count: int = 0
    minimum: float = float("inf")
    maximum: float = float("-inf")
    whole: bool = True
    stray: Stray | None = None

    def add(self, count: int, low: Any, high: Any, whole: bool) -> None:
        if count:
            self.count += count
            self.minimum = min(self.minimum, float(low))
            self.maximum = max(self.maximum, float(high))
            self.whole &= whole

    def add_numbers(self, values: pl.Series) -> None:
        whole = self.whole and bool((values == values.floor()).all())
        self.add(values.count(), values.min(), values.max(), whole)


@dataclass
class Evidence:
    """What one column's cells have shown so far."""

    tallies: dict[Notation, _Tally] = field(
        default_factory=lambda: {"point": _Tally(), "comma": _Tally(), "boolean": _Tally()}
    )
    kinds: set[Storage] = field(default_factory=set)
    distinct: set[Any] | None = field(default_factory=set)  # None once there are too many to list
    missing_text: int = 0  # how many cells are missing if the column turns out to be text
    plain: bool = True  # whether all numbers are written as programs write them
    mark: str = ""  # a decimal or grouping mark that some cell holds
    id_like: Stray | None = None  # the first number that looks like an id

    def add(self, cells: pl.Series, rows_above: int) -> None:
        """Take the column's cells in one more part."""
        if cells.dtype.is_float() and not self.tallies["comma"].stray:
            # The first cells mostly rule out a decimal comma, which spares turning the rest into text.
            self._add(cells.head(FIRST_CELLS), rows_above)
            cells = cells.slice(FIRST_CELLS)
            rows_above += FIRST_CELLS
        if len(cells):
            self._add(cells, rows_above)

    def _add(self, cells: pl.Series, rows_above: int) -> None:
        self.kinds.add(storage(cells))
        if self.distinct is not None:
            self.distinct.update(_some_distinct(cells, _MOST_SPELLINGS + 1))
            if len(self.distinct) > _MOST_SPELLINGS:
                self.distinct = None
        if cells.dtype.is_integer():
            self._add_integers(cells, rows_above)
        elif self.distinct is not None and all(map(is_short_integer_or_missing, self.distinct)):
            self._add_integers(cells.cast(pl.Int64, strict=False), rows_above)  # as R writes responses: 0, 1, NA
        elif cells.dtype != pl.String and self.tallies["comma"].stray:
            # Floats are turned to text only while a decimal comma is still possible.
            self.missing_text += cells.null_count()
            self.tallies["point"].add_numbers(numbers(cells, "plain"))
        else:
            self._add_text(cells.cast(pl.String), rows_above)

    def _add_integers(self, cells: pl.Series, rows_above: int) -> None:
        self.missing_text += cells.null_count()
        count = cells.count()
        low: Any = cells.min()
        high: Any = cells.max()
        for tally in self.tallies.values():
            tally.add(count, low, high, whole=True)
        if count and max(-low, high) >= EXACT:
            self.id_like = self.id_like or _first(cells, cells.cast(pl.Float64).abs() >= EXACT, rows_above)

    def _add_text(self, cells: pl.Series, rows_above: int) -> None:
        self.missing_text += trimmed(cells).null_count()
        if all(tally.stray for tally in self.tallies.values()):
            # The column is text. What is left to learn is how much of it looks like numbers.
            count = int(cells.str.contains(_NUMBER_LIKE).sum())
            self.tallies["point"].count += count
            self.tallies["comma"].count += count
            return

        present = ~absent(cells)
        plain = numbers(cells, "plain")
        is_plain = plain.count() == present.sum()
        self.plain &= is_plain
        self.id_like = self.id_like or _first(cells, cells.str.contains(ID_LIKE), rows_above)
        for mark in ",.":
            if not self.mark and (cells.str.contains(mark, literal=True) & present).any():
                self.mark = mark
        for notation, tally in self.tallies.items():
            if notation == "boolean" and tally.stray:
                continue
            values = plain if is_plain and notation == "point" else numbers(cells, notation)
            tally.add_numbers(values)
            tally.stray = tally.stray or _first(cells, values.is_null() & present, rows_above)

    @property
    def fits_either_mark(self) -> bool:
        """Whether the column is numbers with a decimal point, and also with a decimal comma."""
        return not (self.tallies["point"].stray or self.tallies["comma"].stray)

    def only(self, notation: Notation) -> bool:
        """Whether the column is numbers with this decimal mark and could not be with the other."""
        other: Notation = "comma" if notation == "point" else "point"
        return self.tallies[notation].stray is None and self.tallies[other].stray is not None


def is_short_integer_or_missing(cell: Any) -> bool:
    if cell is None or cell in MISSING:
        return True
    return type(cell) is not float and bool(_SHORT_INTEGER.fullmatch(str(cell)))


def _some_distinct(cells: pl.Series, most: int) -> list[Any]:
    """A column's distinct cells, or `most` of them."""
    if cells.dtype == pl.Int64 and cells.count():
        low: Any = cells.min()
        high: Any = cells.max()
        if high - low <= 1:
            return [low, high]  # Nothing lies between them.
    if small := small_integers(cells, most):
        counts = np.bincount(small.offsets)[: small.size]
        return (small.lowest + np.flatnonzero(counts)).tolist()
    # A column of ids shows enough distinct cells in its first few rows, which spares hashing the rest.
    distinct = cells.head(4 * most).unique()
    if len(distinct) < most:
        distinct = cells.unique()
    return distinct.head(most).to_list()


def _first(cells: pl.Series, chosen: pl.Series, rows_above: int) -> Stray | None:
    if not chosen.any():
        return None
    row = chosen.arg_true()[0]
    return Stray(rows_above + row + 1, str(cells[row])[:LONGEST_LISTED_TEXT])
