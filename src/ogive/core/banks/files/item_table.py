"""The cells of an item file that is a table, held whole."""

from dataclasses import dataclass, field

import polars as pl

from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.errors import InvalidInputError, TooLargeError, quoted
from ogive.core.tables.cells import joined
from ogive.core.tables.columns.profile import Column, Profiler, describe_stray, typed
from ogive.core.tables.names import unnamed
from ogive.core.tables.table import ReadOptions, Table

MAX_ITEM_FILE_COLUMNS = 500


@dataclass
class ItemTable:
    """Columns by position, as text or as numbers. It remembers which were asked for, so that none is lost unseen."""

    names: list[str]
    cells: pl.DataFrame
    columns: list[Column]
    ids: list[str] = field(default_factory=list)  # each row's item, for refusals, once that is known
    _numbers: dict[int, list[float | None]] = field(default_factory=dict)
    _texts: dict[int, list[str | None]] = field(default_factory=dict)

    @classmethod
    def read(cls, table: Table, options: ReadOptions) -> "ItemTable":
        if len(table.names) > MAX_ITEM_FILE_COLUMNS:
            raise TooLargeError(f"An item file may have {MAX_ITEM_FILE_COLUMNS} columns.")
        profiler = Profiler(table, options)
        parts = []
        for part in table.parts:
            profiler.add(part)
            parts.append(part)
            if profiler.rows > MAX_ITEMS:
                raise TooLargeError(f"A bank may have {MAX_ITEMS:,} items.")
        return cls(table.names, joined(parts), profiler.columns())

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
            column = self.columns[j]
            if column.type == "text":
                item = f"Item {quoted(self.ids[column.stray.row - 1])}: " if column.stray and self.ids else ""
                raise InvalidInputError(item + describe_stray(column))
            self._numbers[j] = typed(self.cells.to_series(j), "number", column.notation).to_list()
        return self._numbers[j]

    def is_filled(self, j: int) -> bool:
        return self.columns[j].missing < self.rows

    def is_named(self, j: int) -> bool:
        return self.names[j] != unnamed(j)

    def unread(self) -> list[int]:
        """The columns that hold something and were never asked for."""
        read = {*self._numbers, *self._texts}
        return [j for j in range(len(self.names)) if j not in read and self.is_filled(j)]
