"""An item table's cells, by item and role."""

import re

import polars as pl

from ogive.core.banks.files.headers import ID_NAMES, bare, find_roles
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.tables.cells import joined
from ogive.core.tables.columns.profile import Profiler, describe_stray, typed
from ogive.core.tables.names import NameIndex, unnamed
from ogive.core.tables.table import Table

MAX_ITEM_FILE_COLUMNS = 500


class ItemSheet:
    """Row i is item `ids[i]`. Whatever is not asked for by the end is reported by `unused`."""

    def __init__(self, table: Table, options: ItemFileOptions) -> None:
        self.names, self.notices = table.names, table.notices
        self.roles = find_roles(table.names[:MAX_ITEM_FILE_COLUMNS])
        if not {"b", "d", "intercept"} & self.roles.single.keys() and not self.roles.series.keys() - {"a", "ak"}:
            raise InvalidInputError(
                f"The file has no column of difficulties (b, or b1, b2, …) or intercepts (d, or d1, d2, …). "
                f"Its columns are {listed(self.names)}. If it holds responses, it belongs in /v1/datasets."
            )
        if len(table.names) > MAX_ITEM_FILE_COLUMNS:
            raise TooLargeError(f"An item file may have {MAX_ITEM_FILE_COLUMNS} columns.")
        profiler, parts = Profiler(table, options.reading()), []
        for part in table.parts:
            profiler.add(part)
            parts.append(part)
            if profiler.rows > MAX_ITEMS:
                raise TooLargeError(f"A bank may have {MAX_ITEMS:,} items.")
        self._cells, self._columns = joined(parts), profiler.columns()
        self._numbers: dict[int, list[float | None]] = {}
        self._texts: dict[int, list[str | None]] = {}
        self.ids, self.aliases = self._names(options.id_column)

    def texts(self, j: int) -> list[str | None]:
        if j not in self._texts:
            cells = self._cells.to_series(j).cast(pl.String).str.strip_chars().str.normalize("NFC")
            self._texts[j] = [cell or None for cell in cells]
        return self._texts[j]

    def numbers(self, j: int) -> list[float | None]:
        if j not in self._numbers:
            column = self._columns[j]
            if column.type == "text":
                item = f"Item {quoted(self.ids[column.stray.row - 1])}: " if column.stray else ""
                raise InvalidInputError(item + describe_stray(column))
            self._numbers[j] = typed(self._cells.to_series(j), "number", column.notation).to_list()
        return self._numbers[j]

    def text(self, role: str, i: int) -> str | None:
        cell = self.texts(self.roles.single[role])[i] if role in self.roles.single else None
        return None if cell == "NA" else cell

    def number(self, role: str, i: int) -> float | None:
        return self.numbers(self.roles.single[role])[i] if role in self.roles.single else None

    def series(self, role: str, i: int, gaps_are_zero: bool = False) -> list[float]:
        """Item i's values in the numbered columns of a role, up to its last."""
        columns = self.roles.series.get(role, {})
        span = range(min(1, *columns), max(columns) + 1) if columns else ()
        values = [self.numbers(columns[k])[i] if k in columns else None for k in span]
        while values and values[-1] is None:
            values.pop()
        if None in values and not gaps_are_zero:
            k = span[values.index(None)]
            gap = quoted(self.names[columns[k]]) if k in columns else f"number {k}"
            raise InvalidInputError(f"Item {quoted(self.ids[i])} has no value for {gap}, but has later ones.")
        return [value or 0.0 for value in values]

    def unused(self) -> list[str]:
        """The named columns that hold something and were not read. Standard errors are not worth a word."""
        read = {*self._numbers, *self._texts, *self.roles.errors}
        return [
            name for j, name in enumerate(self.names) if j not in read and self._is_filled(j) and name != unnamed(j)
        ]

    def _is_filled(self, j: int) -> bool:
        return self._columns[j].missing < self._cells.height

    def _names(self, id_column: str | None) -> tuple[list[str], list[list[str]]]:
        """Ids come from the column so named, else from a column of distinct texts. Unnamed ones give aliases."""
        taken, rows = self.roles.taken, self._cells.height
        free = [j for j in range(len(self.names)) if j not in taken and self._is_filled(j)]
        usual = [j for name in ID_NAMES for j in free if bare(self.names[j]) == name]
        distinct = [j for j in free if self._cells.to_series(j).drop_nulls().n_unique() == rows]
        wordy = [j for j in distinct if self._columns[j].type == "text"]
        nameless = [j for j in wordy if self.names[j] == unnamed(j)]
        counting = [j for j in distinct if j == 0 and self._columns[j].type == "integer"]
        found = [NameIndex(self.names).position(id_column, "/id_column")] if id_column else []
        found = found or usual or nameless or wordy or counting
        if not found:
            self.notices.append(Notice("ids_assumed", "The file has no ids, so its items are named item1, item2, …."))
            return [f"item{i + 1}" for i in range(rows)], [[] for _ in range(rows)]
        if not id_column and (len(usual) > 1 or not (usual or nameless)):
            message = f"The items are named by column {quoted(self.names[found[0]])}. `id_column` chooses another."
            self.notices.append(Notice("ids_assumed", message))
        ids = self.texts(found[0])
        if None in ids:
            raise InvalidInputError(f"Row {ids.index(None) + 1:,} has no item id in {quoted(self.names[found[0]])}.")
        others = [self.texts(j) for j in nameless if j != found[0] and _could_be_ids(self.texts(j), ids)][:1]
        return [str(name) for name in ids], [[str(names[i]) for names in others] for i in range(rows)]


def _could_be_ids(names: list[str | None], ids: list[str | None]) -> bool:
    return not set(names) & set(ids) and all(re.fullmatch(r"\w\S{0,63}", name or "") for name in names)
