"""Which column of an item table names the items."""

import re
from collections.abc import Collection
from typing import NamedTuple

from ogive.core.banks.files.headers import ID_NAMES, bare
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.errors import InvalidInputError, Notice, quoted
from ogive.core.tables.names import NameIndex

_ALIAS = re.compile(r"\w\S{0,63}")


class ItemNames(NamedTuple):
    ids: list[str]
    aliases: list[str] | None = None  # a second name for each item


def find_ids(table: ItemTable, parameters: Collection[int], id_column: str | None, notices: list[Notice]) -> ItemNames:
    """The items' names, from a column that is not among `parameters`.

    That is the user's `id_column`, or else the first of: a column with a usual name, an unnamed column of distinct
    texts, any column of distinct texts, and a first column of distinct whole numbers.
    """
    free = [j for j in range(len(table.names)) if j not in parameters and table.is_filled(j)]
    usual = [j for name in ID_NAMES for j in free if bare(table.names[j]) == name]
    distinct = [j for j in free if table.cells.to_series(j).drop_nulls().n_unique() == table.rows]
    texts = [j for j in distinct if table.columns[j].type == "text"]
    nameless = [j for j in texts if not table.is_named(j)]
    counting = [j for j in distinct if j == 0 and table.columns[j].type == "integer"]

    if id_column:
        chosen = NameIndex(table.names).position(id_column, "/id_column")
    elif candidates := usual or nameless or texts or counting:
        chosen = candidates[0]
        if len(usual) > 1 or not (usual or nameless):
            message = f"The items are named by column {quoted(table.names[chosen])}. `id_column` chooses another."
            notices.append(Notice("ids_assumed", message))
    else:
        notices.append(Notice("ids_assumed", "The file has no ids, so its items are named item1, item2, …."))
        return ItemNames([f"item{i + 1}" for i in range(table.rows)])

    cells = table.texts(chosen)
    if None in cells:
        raise InvalidInputError(f"Row {cells.index(None) + 1:,} has no item id in {quoted(table.names[chosen])}.")
    ids = [str(cell) for cell in cells]
    return ItemNames(ids, _aliases(table, [j for j in nameless if j != chosen], ids))


def _aliases(table: ItemTable, candidates: list[int], ids: list[str]) -> list[str] | None:
    """The first of the candidate columns that could be ids too, as the IEA's tables have one."""
    for j in candidates:
        names = [cell or "" for cell in table.texts(j)]
        if not set(names) & set(ids) and all(_ALIAS.fullmatch(name) for name in names):
            return names
    return None
