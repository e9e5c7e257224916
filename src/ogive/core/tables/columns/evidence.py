"""What a column's cells show of its type, gathered while they pass by in parts."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from ogive.core.tables.cells import MISSING, Notation, Storage, absent, numbers, small_integers, storage, trimmed

MAX_LISTED_VALUES = 128
LONGEST_LISTED_TEXT = 256
# Of a column's values, since 1 and 1.0 are two spellings of one.
_MOST_SPELLINGS = 2 * MAX_LISTED_VALUES
# A float holds every whole number below this. Longer ones are ids.
EXACT = 1e15
_SHORT_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,8}")
_NUMBER_LIKE = r"^\s*[+-]?[.,]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?\s*$"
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
            self.minimum, self.maximum = min(self.minimum, float(low)), max(self.maximum, float(high))
            self.whole &= whole


@dataclass
class Evidence:
    """What one column's cells have shown so far."""

    tallies: dict[Notation, _Tally] = field(
        default_factory=lambda: {"point": _Tally(), "comma": _Tally(), "boolean": _Tally()}
    )
    kinds: set[Storage] = field(default_factory=set)
    distinct: set[Any] | None = field(default_factory=set)
    missing_text: int = 0
    plain: bool = True
    mark: str = ""  # a decimal or grouping mark that some cell holds
    id_like: Stray | None = None

    def add(self, cells: pl.Series, offset: int) -> None:
        self.kinds.add(storage(cells))
        if self.distinct is not None:
            self.distinct.update(_some_distinct(cells, _MOST_SPELLINGS + 1))
            self.distinct = self.distinct if len(self.distinct) <= _MOST_SPELLINGS else None
        if cells.dtype.is_integer():
            self._add_integers(cells, offset)
        elif self.distinct is not None and all(map(is_short_integer_or_missing, self.distinct)):
            self._add_integers(cells.cast(pl.Int64, strict=False), offset)  # as R writes responses: 0, 1, NA
        else:
            self._add_text(cells, offset)

    def _add_integers(self, cells: pl.Series, offset: int) -> None:
        self.missing_text += cells.null_count()
        count, bounds = len(cells) - cells.null_count(), (cells.min(), cells.max())
        for tally in self.tallies.values():
            tally.add(count, *bounds, True)
        if count and max(abs(float(bound)) for bound in bounds) >= EXACT:  # type: ignore[arg-type]
            self.id_like = self.id_like or _first(cells, cells.cast(pl.Float64).abs() >= EXACT, offset)

    def _add_text(self, cells: pl.Series, offset: int) -> None:
        """Floats come here too, and are turned to text only while a decimal comma is still possible."""
        plain = numbers(cells, "plain")
        if cells.dtype != pl.String and self.tallies["comma"].stray:
            self.missing_text += cells.null_count()
            self.tallies["point"].add(plain.count(), plain.min(), plain.max(), bool((plain == plain.floor()).all()))
            return
        cells = cells.cast(pl.String)
        self.missing_text += trimmed(cells).null_count()
        if all(tally.stray for tally in self.tallies.values()):  # It is text. How much of it looks like numbers?
            self.tallies["point"].count += (count := int(cells.str.contains(_NUMBER_LIKE).sum()))
            self.tallies["comma"].count += count
            return
        present = ~absent(cells)
        is_plain = plain.count() == present.sum()
        self.plain &= is_plain
        self.id_like = self.id_like or _first(cells, cells.str.contains(ID_LIKE), offset)
        self.mark = self.mark or next((m for m in ",." if (cells.str.contains(m, literal=True) & present).any()), "")
        for notation, tally in self.tallies.items():
            if notation == "boolean" and tally.stray:
                continue
            values = plain if is_plain and notation == "point" else numbers(cells, notation)
            tally.add(values.count(), values.min(), values.max(), bool((values == values.floor()).all()))
            tally.stray = tally.stray or _first(cells, values.is_null() & present, offset)

    def only(self, notation: Notation) -> bool:
        """Whether the column is numbers with this decimal mark and could not be with the other."""
        other: Notation = "comma" if notation == "point" else "point"
        return self.tallies[notation].stray is None and self.tallies[other].stray is not None


def is_short_integer_or_missing(cell: Any) -> bool:
    return cell is None or cell in MISSING or (type(cell) is not float and bool(_SHORT_INTEGER.fullmatch(str(cell))))


def _some_distinct(cells: pl.Series, most: int) -> list[Any]:
    """A column's distinct cells, or `most` of them."""
    if small := small_integers(cells, most):
        low, size, rows = small
        return (low + np.flatnonzero(np.bincount(rows)[:size])).tolist()
    first = cells.head(4 * most).unique()
    return (first if len(first) >= most else cells.unique()).head(most).to_list()


def _first(cells: pl.Series, chosen: pl.Series, offset: int) -> Stray | None:
    if not chosen.any():
        return None
    row = chosen.arg_true()[0]
    return Stray(offset + row + 1, str(cells[row])[:LONGEST_LISTED_TEXT])
