"""Ogive's own table, which holds all of a bank, so that it reads back to the same id.

A row is an item, and a column is one of its fields. The lists in `_SPREAD` take a column for each entry, as `b1`,
`b2`, …, and so do the slopes, as `slopes.theta`, and the attributes, as `attributes.domain`. Any other list or
object is JSON in one cell, so a field that items gain needs nothing here. The bank's own fields are in the first row,
as `bank.scaling`, `bank.prior`, ….
"""

import re
from contextlib import suppress
from typing import Any

import orjson

from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.unused import unused_columns
from ogive.core.banks.schema import BankSpec, ItemSpec
from ogive.core.errors import InvalidInputError, Notice, quoted
from ogive.core.schemas.parsing import validate
from ogive.core.tables.cells import MISSING_NUMBER
from ogive.core.tables.names import clean_name

Cell = str | float | None

_BANK = "bank."
_SLOPES = "slopes."
_ATTRIBUTES = "attributes."
_SPREAD = ("b", "intercepts", "scoring")
_ENTRY = re.compile(rf"(?P<field>{'|'.join(_SPREAD)})(?P<number>[1-9][0-9]{{0,2}})")
_NUMBER_FIELDS = ("a", "b", "c", "u", "scale", "shape", "precision", "second_intercept", "bank.scaling")
# These are text even where they look like numbers.
_NAME_FIELDS = ("id", "dimension", "joint", "set")
# Text with such a start would be taken for a formula, a comment or JSON.
_RISKY_START = re.compile(r"""[=+\-@＝＋－＠#'"\[{]""")


def bank_rows(spec: BankSpec) -> list[dict[str, Cell]]:
    """A bank's rows. The first has every column, in order."""
    bank = spec.model_dump(mode="json", exclude_none=True)
    rows = [_item_cells(item) for item in bank.pop("items")]
    names = list(dict.fromkeys(name for row in rows for name in row))
    fields = list(ItemSpec.model_fields)
    names.sort(key=lambda name: fields.index(_field_of(name)))
    own = {_BANK + field: _cell(_BANK + field, value) for field, value in bank.items()}
    rows[0] = dict.fromkeys(names) | rows[0] | own
    return rows


def _item_cells(item: dict[str, Any]) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    for field, value in item.items():
        if field in _SPREAD and isinstance(value, list):
            cells |= {f"{field}{k}": entry for k, entry in enumerate(value, 1)}
        elif field == "slopes" and value and all(name == clean_name(name) for name in value):
            cells |= {_SLOPES + name: slope for name, slope in value.items()}
        elif field == "attributes" and value and all(name == clean_name(name) for name in value):
            cells |= {_ATTRIBUTES + name: _attribute_cell(entry) for name, entry in value.items()}
        else:
            cells[field] = _cell(field, value)
    return cells


def _attribute_cell(value: Any) -> Cell:
    """Text that starts like a number is quoted, since the reader of tables may take it for one."""
    if isinstance(value, str) and not value[:1].isalpha():
        return orjson.dumps(value).decode()
    return _cell("attributes", value)


def _field_of(column: str) -> str:
    if column.startswith((_SLOPES, _ATTRIBUTES)):
        return column.partition(".")[0]
    entry = _ENTRY.fullmatch(column)
    return entry["field"] if entry else column


def _cell(field: str, value: Any) -> Cell:
    """A number or plain text as it is, and anything that would not come back the same as JSON."""
    if field in _NUMBER_FIELDS:
        return value
    if isinstance(value, str):
        is_plain = value == clean_name(value) and value.isprintable() and value.lower() not in MISSING_NUMBER
        if is_plain and not _RISKY_START.match(value) and _value(field, value) == value:
            return value
    return orjson.dumps(value).decode()


def _value(field: str, cell: str) -> Any:
    if field not in _NAME_FIELDS or cell.startswith('"'):
        with suppress(orjson.JSONDecodeError):
            return orjson.loads(cell)
    return cell


def is_ogive(table: ItemTable) -> bool:
    return "bank.scaling" in table.names


def read_ogive(table: ItemTable, notices: list[Notice]) -> BankSpec:
    bank: dict[str, Any] = {}
    items: list[dict[str, Any]] = [{} for _ in range(table.rows)]
    for j, name in enumerate(table.names):
        if name.startswith(_BANK):
            # People sort the rows, so the value may be in any.
            values = [value for value in _column(table, j) if value is not None]
            if any(value != values[0] for value in values):
                raise InvalidInputError(f"Column {quoted(name)} has several values, but a bank has one.")
            if values:
                bank[name.removeprefix(_BANK)] = values[0]
        elif name.startswith(_SLOPES):
            for item, slope in zip(items, table.numbers(j), strict=True):
                if slope is not None:
                    _set_entry(item, "slopes", name.removeprefix(_SLOPES), slope)
        elif name.startswith(_ATTRIBUTES):
            for item, value in zip(items, _attribute_column(table, j), strict=True):
                if value is not None:
                    _set_entry(item, "attributes", name.removeprefix(_ATTRIBUTES), value)
        elif name in ItemSpec.model_fields:
            for item, value in zip(items, _column(table, j), strict=True):
                if value is not None:
                    item[name] = str(value).casefold() if name in ("model", "link") else value
    for field in _SPREAD:
        columns = table.numbered(rf"{field}([1-9]\d{{0,2}})")
        for i, item in enumerate(items):
            if entries := table.values(columns, i):
                if field in item:
                    raise InvalidInputError(f"Row {i + 1:,} has both `{field}` and `{field}1`. Keep one.")
                item[field] = entries
    notices += unused_columns(table, has_slopes=True)
    return validate(BankSpec, bank | {"items": items})


def _set_entry(item: dict[str, Any], field: str, name: str, value: Any) -> None:
    entries = item.setdefault(field, {})
    if isinstance(entries, dict):  # Anything else is refused with the item.
        entries[name] = value


def _attribute_column(table: ItemTable, j: int) -> list[Any]:
    """Numbers may have been saved again with decimal commas. Text in quotes or of letters stays text."""
    cells = (cell for cell in table.texts(j) if cell)
    is_numbers = table.columns[j].type != "text" and not any(cell[0] == '"' or cell[0].isalpha() for cell in cells)
    return table.numbers(j) if is_numbers else _column(table, j)


def _column(table: ItemTable, j: int) -> list[Any]:
    name = table.names[j]
    if name in _NUMBER_FIELDS:
        return table.numbers(j)
    table.skip(j)
    # Not `texts`, which would compose the accents of a name that is stored without.
    cells = (None if cell is None else str(cell).strip() for cell in table.cells.to_series(j))
    return [_value(name, cell) if cell and cell != "NA" else None for cell in cells]
