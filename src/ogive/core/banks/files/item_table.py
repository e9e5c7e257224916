"""The cells of an item file that is a table, held whole."""

import dataclasses
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ogive.core.banks.files.headers import ID_NAMES, bare
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, quoted
from ogive.core.tables.cells import joined, narrowed
from ogive.core.tables.columns.profile import Column, Profiler, describe_stray, typed
from ogive.core.tables.names import unnamed
from ogive.core.tables.persons.summary_rows import find_summary
from ogive.core.tables.table import Reading, ReadOptions, Table, positional

MAX_ITEM_FILE_COLUMNS = 500

_NUMBER = r"[+\-−]?[0-9]*[.,]?[0-9]+"
# As papers print an estimate: 1.29 (0.11), or 1.29** [1.07, 1.51]. A fixed parameter has dashes for its error.
_WITH_ERROR = rf"^\s*({_NUMBER})\**\s*[(\[][0-9.,;\s+\-−–—]*[)\]]\**\s*$"


@dataclass
class ItemTable:
    """Columns by position, as text or as numbers. It remembers which were asked for, so that none is lost unseen."""

    names: list[str]
    cells: pl.DataFrame
    columns: list[Column]
    options: ReadOptions
    reading: Reading
    ids: list[str] = field(default_factory=list)  # each row's item, for refusals, once that is known
    _numbers: dict[int, list[float | None]] = field(default_factory=dict)
    _texts: dict[int, list[str | None]] = field(default_factory=dict)

    @classmethod
    def read(cls, table: Table, options: ReadOptions) -> "ItemTable":
        if len(table.names) > MAX_ITEM_FILE_COLUMNS:
            hint = "If it holds responses, it belongs in /v1/datasets."
            raise TooLargeError(f"An item file may have {MAX_ITEM_FILE_COLUMNS} columns. {hint}")
        profiler = Profiler(table, options)
        parts = []
        for part in table.parts:
            profiler.add(part)
            parts.append(part)
            if profiler.rows > MAX_ITEMS:
                raise TooLargeError(f"A bank may have {MAX_ITEMS:,} items.")
        return cls(table.names, joined(parts), profiler.columns(), options, table.reading)

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]]) -> "ItemTable":
        """A table of values that a reader has already taken out of a file, by column name."""
        if not rows:
            raise InvalidInputError("The file holds no items.")
        names = list(dict.fromkeys(name for row in rows for name in row))
        # One column more than the limit is enough to be refused.
        kept = names[: MAX_ITEM_FILE_COLUMNS + 1]
        cells = [[None if row.get(name) is None else str(row[name]) for row in rows] for name in kept]
        frame = positional([pl.Series(column, dtype=pl.String) for column in cells])
        return cls.read(Table(kept, iter([frame]), Reading(separator=",")), ReadOptions())

    def tidied(self, notices: list[Notice]) -> "ItemTable":
        """The table without what is printed for people: last rows that sum up, and errors in brackets."""
        summary = find_summary(self.cells, of_items=True)
        notices += summary.notices("items")
        columns = self.cells.head(self.rows - len(summary.left_out)).get_columns()
        names = list(self.names)
        has_changed = bool(summary.left_out)
        for j, cells in enumerate(columns):
            if cells.dtype == pl.String and bare(names[j]) not in ID_NAMES and cells.str.contains(_WITH_ERROR).any():
                columns[j] = cells.str.replace(_WITH_ERROR, "${1}")
                names[j] = re.sub(r"(?<=.)\s*[(\[].*", "", names[j])
                has_changed = True
        if not has_changed:
            return self
        return self.read(Table(names, iter([narrowed(positional(columns))]), self.reading), self.options)

    def renamed(self, names: Mapping[int, str]) -> "ItemTable":
        """The table with other names for some columns. What has been read stays so."""
        return dataclasses.replace(self, names=[names.get(j, name) for j, name in enumerate(self.names)])

    def without(self, columns: Collection[int]) -> "ItemTable":
        """The table less some columns, with none of the others read."""
        if not columns:
            return self
        kept = [j for j in range(len(self.names)) if j not in columns]
        if not kept:
            raise InvalidInputError("The table has no column left for the items' parameters.")
        names = [self.names[j] if self.is_named(j) else unnamed(place) for place, j in enumerate(kept)]
        cells = positional([self.cells.to_series(j) for j in kept])
        return ItemTable(names, cells, [self.columns[j] for j in kept], self.options, self.reading)

    def find(self, *names: str) -> int | None:
        """The column with the first of these `bare` names that the table has."""
        own = [bare(name) for name in self.names]
        return next((own.index(name) for name in names if name in own), None)

    def has(self, *names: str) -> bool:
        """Whether the table has all of these `bare` names."""
        return all(self.find(name) is not None for name in names)

    def numbered(self, pattern: str) -> dict[int, int]:
        """The columns whose `bare` names match a pattern, by the number that is the pattern's group, in its order."""
        matches = ((re.fullmatch(pattern, bare(name)), j) for j, name in enumerate(self.names))
        return dict(sorted((int(match[1]), j) for match, j in matches if match))

    def values(self, columns: Mapping[int, int], i: int) -> list[float]:
        """Row i's values in numbered columns, up to its last. A gap before that is refused."""
        found = [self.numbers(j)[i] for j in columns.values()]
        while found and found[-1] is None:
            found.pop()
        if None in found:
            gap = self.names[list(columns.values())[found.index(None)]]
            row = f"Item {quoted(self.ids[i])}" if self.ids else f"Row {i + 1:,}"
            raise InvalidInputError(f"{row} has no value for {quoted(gap)}, but has later ones.")
        return [value for value in found if value is not None]

    def numbers_named(self, *names: str) -> list[float | None]:
        """The numbers in the column that `find` gives, or only None if there is no such column."""
        j = self.find(*names)
        return [None] * self.rows if j is None else self.numbers(j)

    def skip(self, *columns: int | None) -> None:
        """Count columns as read, since the layout is known to have no parameter in them."""
        for j in columns:
            if j is not None:
                self.texts(j)

    @property
    def rows(self) -> int:
        return self.cells.height

    def texts(self, j: int) -> list[str | None]:
        if j not in self._texts:
            cells = self.cells.to_series(j).cast(pl.String).str.strip_chars().str.normalize("NFC")
            self._texts[j] = [cell or None for cell in cells]
        return self._texts[j]

    def numbers(self, j: int) -> list[float | None]:
        """A column as numbers. One that holds text is refused."""
        if j not in self._numbers:
            self._numbers[j] = self.peek(j)
        return self._numbers[j]

    def peek(self, j: int) -> list[float | None]:
        """As `numbers`, without counting the column as read."""
        column = self.columns[j]
        if column.type == "text":
            item = f"Item {quoted(self.ids[column.stray.row - 1])}: " if column.stray and self.ids else ""
            raise InvalidInputError(item + describe_stray(column))
        return typed(self.cells.to_series(j), "number", column.notation).to_list()

    def is_filled(self, j: int) -> bool:
        return self.columns[j].missing < self.rows

    def is_named(self, j: int) -> bool:
        return self.names[j] != unnamed(j)

    def unread(self) -> list[int]:
        """The columns that hold something and were never asked for."""
        read = {*self._numbers, *self._texts}
        return [j for j in range(len(self.names)) if j not in read and self.is_filled(j)]
