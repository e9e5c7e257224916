"""A column's type, told from all of its cells."""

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
    return (cells if cells.dtype.is_integer() else numbers(cells, notation)).cast(pl.Int64)


class Profiler:
    """Takes each part of a table in turn, then says what its columns are."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options, self.rows = table, options, 0
        self.evidence = [Evidence() for _ in table.names]
        index = NameIndex(table.names)
        self.text = {index.position(name, "/text") for name in options.text}
        self.numbers = {index.position(name, "/numbers") for name in options.numbers}
        if both := self.text & self.numbers:
            raise InvalidInputError(f"Column {quoted(table.names[min(both)])} is named in both `text` and `numbers`.")

    def add(self, part: pl.DataFrame) -> None:
        for evidence, cells in zip(self.evidence, part.get_columns(), strict=True):
            evidence.add(cells, self.rows)
        self.rows += part.height

    def columns(self) -> list[Column]:
        """The columns. Adds what is doubtful about them to the table's notices."""
        mark = self.table.reading.decimal = self._decimal_mark()
        columns = [self._column(j, mark) for j in range(len(self.evidence))]
        grouped = [
            column.name
            for column, seen in zip(columns, self.evidence, strict=True)
            if seen.mark not in ("", mark or ".") and not self._surely_plain(seen)
            if not (seen.tallies["point"].stray or seen.tallies["comma"].stray)
        ]
        if grouped and not self.options.decimal:
            reading = f"{quoted(mark)} was taken as the decimal mark" if mark else "they were kept as text"
            message = f"The numbers in {listed(grouped)} can be read in two ways, like 1,234 or 1.234; {reading}."
            self.table.notices.append(Notice("ambiguous_numbers", f"{message} `decimal` settles it."))
        for column in [column for column in columns if has_stray(column, self.rows)][:20]:
            self.table.notices.append(Notice("stray_text", f"{describe_stray(column)} It was read as text."))
        return columns

    def _decimal_mark(self) -> str | None:
        if self.options.decimal:
            return self.options.decimal
        point, comma = (any(seen.only(notation) for seen in self.evidence) for notation in ("point", "comma"))
        if point != comma:
            return "." if point else ","
        commas = any(seen.mark == "," and not seen.tallies["comma"].stray for seen in self.evidence)
        return "," if commas and not point and self.table.reading.separator == ";" else None

    def _surely_plain(self, seen: Evidence) -> bool:
        """Points group digits only in a text file, and not beside commas as separators unless the user says so."""
        reading = self.table.reading
        return seen.plain and (reading.format != "csv" or (reading.separator == "," and not self.options.decimal))

    def _notation(self, seen: Evidence, mark: str | None) -> Notation:
        point, comma, truth = seen.tallies.values()
        if point.stray and not truth.stray and 0 <= truth.minimum <= truth.maximum <= 1:
            return "boolean"
        if self._surely_plain(seen):
            return "point"
        if self.options.decimal or (point.count == comma.count and bool(point.stray) == bool(comma.stray)):
            return "comma" if mark == "," else "point"
        return "comma" if comma.count > point.count else "point"

    def _column(self, j: int, mark: str | None) -> Column:
        seen, name = self.evidence[j], self.table.names[j]
        notation = self._notation(seen, mark)
        tally = seen.tallies[notation]
        unsettled = mark is None and seen.mark == "," and not (tally.stray or seen.tallies["comma"].stray)
        stray = tally.stray or (None if j in self.numbers else seen.id_like)
        if j in self.numbers and (stray or unsettled):
            cause = f"row {stray.row:,} holds {quoted(stray.value)}" if stray else "it needs `decimal`"
            raise InvalidInputError(f"Column {quoted(name)} cannot be read as numbers: {cause}.", "/numbers")
        held = common_storage(seen.kinds)
        if stray or unsettled or j in self.text:
            count = tally.count if tally.stray and j not in self.text else 0
            values = _distinct(seen, "text", "plain")
            return Column(name, "text", seen.missing_text, count, None, None, values, stray, "plain", held)
        whole = tally.whole and max(-tally.minimum, tally.maximum) < EXACT
        kind: ColumnType = "boolean" if notation == "boolean" else "integer" if whole else "number"
        notation = "plain" if notation == "point" and seen.plain else notation
        low, high = (tally.minimum, tally.maximum) if tally.count else (None, None)
        values = _distinct(seen, kind, notation)
        return Column(name, kind, self.rows - tally.count, tally.count, low, high, values, None, notation, held)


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
