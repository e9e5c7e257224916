"""What the reader takes (`ReadOptions`) and gives (`Table`), and the limits on a table's size."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl

from ogive.core.errors import Notice
from ogive.core.tables.cells import Notation, joined

MAX_COLUMNS = 25_000
MAX_ROWS = 100_000_000
MAX_UNPACKED_BYTES = 4 * 2**30
# A table is read in parts of about this many cells, so that memory does not grow with its rows.
PART_CELLS = 2_000_000
# Each column of a part has a fixed cost, which in a very wide table outweighs the wish for small parts.
_FEWEST_PART_ROWS = 256
_MOST_PART_ROWS = 250_000


@dataclass(frozen=True)
class ReadOptions:
    """What a file cannot say of itself, or says ambiguously. Whatever is left out is detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None  # counted from 1; 0 for a file without a header
    missing: Sequence[str] = ()  # more spellings of a missing value
    keep: Sequence[str] = ()  # codes to keep although an SPSS file declares them missing
    text: Sequence[str] = ()  # columns to type as text
    numbers: Sequence[str] = ()  # columns to type as numbers
    person: str | None = None  # these three name the columns of a long table
    item: str | None = None
    response: str | None = None
    answers: str | None = None  # the column, or the positions in each line, of a string with a character per item
    max_bytes: int = MAX_UNPACKED_BYTES  # the most that a packed file may unpack to


@dataclass
class Reading:
    """How a file was read."""

    format: str = "csv"
    compression: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    layout: str = "wide"


@dataclass
class Table:
    """A table that can be gone through once, a part at a time. `notices` is complete after the last part.

    A part's cells are as they were typed: a column is Int64 or Float64 only where that loses nothing, else String,
    and an empty cell is null. Its columns are named by position, "0", "1", …, because polars would take a name
    such as `*` or `^a$` for a pattern.
    """

    names: list[str]
    parts: Iterator[pl.DataFrame]
    reading: Reading = field(default_factory=Reading)
    notices: list[Notice] = field(default_factory=list)
    rows: int | None = None  # if known beforehand
    first_row: int = 0  # how many rows come before these, in a table that is read in shards
    notations: Sequence[Notation] = ()  # how each column writes its numbers, if that is known beforehand
    # For each empty row that was skipped above a row read so far, how many rows of data precede it.
    empty_rows: "array[int]" = field(default_factory=lambda: array("I"))
    # The highest possible mark in a column, by its name, where the file gives that in a row or in the cells.
    maxima: dict[str, float] = field(default_factory=dict)
    # The cells of a row that gives the right answers, by their column's name.
    key_row: dict[str, str] = field(default_factory=dict)

    def first_part(self, least_rows: int = 1) -> pl.DataFrame:
        """The first part, which is still to come in `parts`. It is joined with the next until it has `least_rows`."""
        found: list[pl.DataFrame] = []
        while sum(map(len, found)) < least_rows and (part := next(self.parts, None)) is not None:
            found.append(part)
        if not found:
            return pl.DataFrame(schema={str(j): pl.String for j in range(len(self.names))})
        first = joined(found)
        self.parts = _starting_with([first], self.parts)
        return first


def _starting_with(held: list[pl.DataFrame], rest: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    yield held.pop()  # Nothing keeps the part in memory after this.
    yield from rest


def positional(columns: Sequence[pl.Series]) -> pl.DataFrame:
    """A frame of columns named by position."""
    return named(columns, [str(j) for j in range(len(columns))])


def named(columns: Sequence[pl.Series], names: Sequence[str]) -> pl.DataFrame:
    """A frame of columns under any names."""
    return pl.DataFrame([column.alias(name) for column, name in zip(columns, names, strict=True)])


def part_rows(columns: int) -> int:
    """How many rows make a part of a table with that many columns."""
    rows = PART_CELLS // max(columns, 1)
    return min(max(rows, _FEWEST_PART_ROWS), _MOST_PART_ROWS)
