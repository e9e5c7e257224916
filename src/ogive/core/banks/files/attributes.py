"""The columns of an item table that a user names as the items' `attributes` and `set`."""

from typing import Any, NamedTuple

from ogive.core.banks.files.headers import find_roles
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.errors import InvalidInputError, Notice, quoted
from ogive.core.tables.columns.profile import describe_stray
from ogive.core.tables.names import NameIndex

_LIST_SEPARATOR = "|"
# Text under these roles is the item's own, and may be wanted as an attribute as well.
_TEXT_ROLES = ("model", "link", "key", "dimension", "categories")


class KeptColumns(NamedTuple):
    table: ItemTable
    """The table as a layout's reader is to see it."""
    fields: list[dict[str, Any]]
    """The `attributes` and `set` of each row."""


def keep_columns(table: ItemTable, options: ItemFileOptions, notices: list[Notice]) -> KeptColumns:
    index = NameIndex(table.names)
    rows: list[dict[str, Any]] = [{} for _ in range(table.rows)]
    kept = []
    for name in options.attributes:
        j = index.position(name, "/attributes")
        kept.append(j)
        for row, value in zip(rows, _values(table, j, notices), strict=True):
            if value is not None:
                row.setdefault("attributes", {})[name] = value
    if options.set:
        j = index.position(options.set, "/set")
        kept.append(j)
        for row, passage in zip(rows, table.texts(j), strict=True):
            if passage is not None:
                row["set"] = passage
    hidden = [j for j in kept if not _is_parameter_too(table, j, kept)]
    return KeptColumns(table.without(hidden), rows)


def attach_columns(kept: KeptColumns, items: list[dict[str, Any]]) -> None:
    """Give the items that a reader drafted from the table their rows' fields."""
    if not any(kept.fields):
        return
    by_id = dict(zip(kept.table.ids, kept.fields, strict=False))
    if all(item["id"] in by_id for item in items):
        fields = [by_id[item["id"]] for item in items]
    elif len(items) == len(kept.fields):
        fields = kept.fields
    else:
        raise InvalidInputError("`attributes` and `set` need a table with one row for each item.", "/attributes")
    for item, own in zip(items, fields, strict=True):
        item |= own


def _values(table: ItemTable, j: int, notices: list[Notice]) -> list[Any]:
    """A column of numbers gives numbers. In any other, a cell such as `recall|apply` gives a list."""
    column = table.columns[j]
    if column.type != "text":
        return table.numbers(j)
    texts = table.texts(j)
    if any(text and text.replace(".", "", 1).isdigit() for text in texts):
        message = f"The attribute {quoted(column.name)} was kept as text, numbers and all. {describe_stray(column)}"
        notices.append(Notice("attribute_as_text", message))
    return [_members(text) if text and _LIST_SEPARATOR in text else text for text in texts]


def _members(text: str) -> list[str]:
    return [member.strip() for member in text.split(_LIST_SEPARATOR) if member.strip()]


def _is_parameter_too(table: ItemTable, j: int, kept: list[int]) -> bool:
    """Whether the items need a kept column too. They do not if another has its role, as `b` has for `difficulty`."""
    roles = find_roles([table.names[j]])
    if not roles.single:
        return bool(roles.series or roles.slopes)
    (role,) = roles.single
    others = (name for k, name in enumerate(table.names) if k not in kept)
    if any(role in find_roles([name]).single for name in others):
        return False
    return role in _TEXT_ROLES or table.columns[j].type != "text"
