"""A column's type, told from all of its cells.

While a table is read, each column's `Evidence` keeps a tally under every *notation*: with a decimal point, with a
decimal comma, and as true or false. A *stray* is a cell that a notation cannot read. At the end the file gets one
decimal *mark*, and each column the notation that reads most of it. A column with a stray in that notation is text.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.tables.cells import MISSING, Notation, Storage, common_storage, numbers, trimmed
from ogive.core.tables.columns.evidence import (
    EXACT,
    ID_LIKE,
    LONGEST_LISTED_TEXT,
    MAX_LISTED_VALUES,
    Evidence,
    Stray,
    is_short_integer_or_missing,
)
from ogive.core.tables.names import NameIndex
from ogive.core.tables.table import ReadOptions, Table

ColumnType = Literal["integer", "number", "boolean", "text"]

_MOST_STRAY_NOTICES = 20
_CENSORED = re.compile(r"\s*>\s*[0-9.]+\s*")


@dataclass(frozen=True)
class Column:
    """What is known of a column. `numbers` counts the cells that are numbers, in a text column too."""

    name: str
    type: ColumnType
    missing: int
    numbers: int
    minimum: float | None
    maximum: float | None
    values: list[Any] | None
    stray: Stray | None
    notation: Notation
    storage: Storage


def typed(cells: pl.Series, kind: ColumnType, notation: Notation) -> pl.Series:
    """A part's cells as their column's type: Int64, Float64 or String, null where missing."""
    if kind == "text":
        return trimmed(cells)
    if kind == "number":
        return numbers(cells, notation)
    if cells.dtype == pl.Int64:
        return cells
    return (cells if cells.dtype.is_integer() else numbers(cells, notation)).cast(pl.Int64)


class Profiler:
    """Takes each part of a table in turn, then says what its columns are."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
        self.options = options
        self.rows = 0
        self.evidence = [Evidence() for _ in table.names]
        index = NameIndex(table.names)
        self.text = {index.position(name, "/text") for name in options.text}
        self.numbers = {index.position(name, "/numbers") for name in options.numbers}
        both = self.text & self.numbers
        if both:
            raise InvalidInputError(f"Column {quoted(table.names[min(both)])} is named in both `text` and `numbers`.")

    def add(self, part: pl.DataFrame) -> None:
        for evidence, cells in zip(self.evidence, part.get_columns(), strict=True):
            evidence.add(cells, self.rows)
        self.rows += part.height

    def columns(self) -> list[Column]:
        """The columns. Adds what is doubtful about them to the table's notices."""
        mark = self._decimal_mark()
        self.table.reading.decimal = mark
        columns = [self._column(j, mark) for j in range(len(self.evidence))]
        self._warn_of_ambiguous_numbers(mark)
        with_strays = [column for column in columns if has_stray(column, self.rows)]
        for column in with_strays[:_MOST_STRAY_NOTICES]:
            message = f"{describe_stray(column)} It was read as text."
            if column.stray and _CENSORED.fullmatch(column.stray.value):
                message += " An item with real responses, such as times, still reads it, as a censored one."
            self.table.notices.append(Notice("stray_text", message))
        return columns

    def _warn_of_ambiguous_numbers(self, mark: str | None) -> None:
        names = [
            name
            for name, seen in zip(self.table.names, self.evidence, strict=True)
            if seen.mark not in ("", mark or ".") and seen.fits_either_mark and not self._surely_plain(seen)
        ]
        if names and not self.options.decimal:
            reading = f"{quoted(mark)} was taken as the decimal mark" if mark else "they were kept as text"
            message = f"The numbers in {listed(names)} can be read in two ways, like 1,234 or 1.234; {reading}."
            self.table.notices.append(Notice("ambiguous_numbers", f"{message} `decimal` settles it."))

    def _decimal_mark(self) -> str | None:
        """The user's mark, or the only one that some column needs, or a comma where semicolons separate."""
        if self.options.decimal:
            return self.options.decimal
        needs_point = any(seen.only("point") for seen in self.evidence)
        needs_comma = any(seen.only("comma") for seen in self.evidence)
        if needs_point != needs_comma:
            return "." if needs_point else ","
        has_commas = any(seen.mark == "," and not seen.tallies["comma"].stray for seen in self.evidence)
        if has_commas and not needs_point and self.table.reading.separator == ";":
            return ","
        return None

    def _surely_plain(self, seen: Evidence) -> bool:
        """Points group digits only in a text file, and not beside commas as separators unless the user says so."""
        reading = self.table.reading
        return seen.plain and (reading.format != "csv" or (reading.separator == "," and not self.options.decimal))

    def _notation(self, seen: Evidence, mark: str | None) -> Notation:
        """The notation that reads most of a column's cells. The file's decimal mark breaks a tie."""
        point, comma, truth = seen.tallies["point"], seen.tallies["comma"], seen.tallies["boolean"]
        if point.stray and not truth.stray and 0 <= truth.minimum <= truth.maximum <= 1:
            return "boolean"
        if self._surely_plain(seen):
            return "point"
        is_tie = point.count == comma.count and bool(point.stray) == bool(comma.stray)
        if self.options.decimal or is_tie:
            return "comma" if mark == "," else "point"
        return "comma" if comma.count > point.count else "point"

    def _column(self, j: int, mark: str | None) -> Column:
        seen = self.evidence[j]
        name = self.table.names[j]
        notation = self._notation(seen, mark)
        tally = seen.tallies[notation]
        # Cells like 1,234 can be read in both ways, and nothing in the file says which.
        is_unsettled = mark is None and seen.mark == "," and not (tally.stray or seen.tallies["comma"].stray)
        stray = tally.stray
        if j not in self.numbers:
            stray = stray or seen.id_like
        elif stray or is_unsettled:
            cause = f"row {stray.row:,} holds {quoted(stray.value)}" if stray else "it needs `decimal`"
            raise InvalidInputError(f"Column {quoted(name)} cannot be read as numbers: {cause}.", "/numbers")

        if stray or is_unsettled or j in self.text:
            count = tally.count if tally.stray and j not in self.text else 0
            return _text_column(name, seen, stray, count)
        return _number_column(name, seen, notation, self.rows)


def _text_column(name: str, seen: Evidence, stray: Stray | None, count_of_numbers: int) -> Column:
    return Column(
        name=name,
        type="text",
        missing=seen.missing_text,
        numbers=count_of_numbers,
        minimum=None,
        maximum=None,
        values=_distinct(seen, "text", "plain"),
        stray=stray,
        notation="plain",
        storage=common_storage(seen.kinds),
    )


def _number_column(name: str, seen: Evidence, notation: Notation, rows: int) -> Column:
    tally = seen.tallies[notation]
    kind: ColumnType = "number"
    if notation == "boolean":
        kind = "boolean"
    elif tally.whole and max(-tally.minimum, tally.maximum) < EXACT:
        kind = "integer"
    if notation == "point" and seen.plain:
        notation = "plain"
    return Column(
        name=name,
        type=kind,
        missing=rows - tally.count,
        numbers=tally.count,
        minimum=tally.minimum if tally.count else None,
        maximum=tally.maximum if tally.count else None,
        values=_distinct(seen, kind, notation),
        stray=None,
        notation=notation,
        storage=common_storage(seen.kinds),
    )


def has_stray(column: Any, rows: int) -> bool:
    """Whether a `Column` is text although most of its cells are numbers."""
    return column.stray is not None and 2 * column.numbers > rows - column.missing


def describe_stray(column: Any) -> str:
    """A sentence on why a `Column` is not numbers."""
    if column.stray is None:
        return f"Column {quoted(column.name)} was read as text; see the options `text` and `decimal`."
    where = f"Column {quoted(column.name)} holds {quoted(column.stray.value)} in row {column.stray.row:,}"
    if pl.Series([column.stray.value]).str.contains(ID_LIKE).item():
        return f"{where}, which looks like an id; name the column in the upload's `numbers` if it is a number."
    return f"{where}, which is not a number."


def _distinct(seen: Evidence, kind: ColumnType, notation: Notation) -> list[Any] | None:
    """A column's distinct values in its type, sorted, unless they are too many or too long to list."""
    if seen.distinct is None:
        return None
    cells = [cell for cell in seen.distinct if cell is not None]
    if kind == "integer" and all(is_short_integer_or_missing(cell) for cell in cells):
        values: set[Any] = {int(cell) for cell in cells if cell not in MISSING}
    else:
        text = pl.Series([str(cell) for cell in cells], dtype=pl.String)
        values = set(typed(text, kind, notation).drop_nulls().to_list())
    short = kind != "text" or all(len(value) <= LONGEST_LISTED_TEXT for value in values)
    return sorted(values) if short and len(values) <= MAX_LISTED_VALUES else None
