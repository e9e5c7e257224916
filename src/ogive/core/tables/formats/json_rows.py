"""Tables in JSON.

A table is a list of objects, an object a line, a list of lists, or a list per column. pandas' `to_json` also writes
the orientations `split`, `table`, `columns` and `index`.
"""

from collections.abc import Iterator
from typing import Any

import orjson
import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.tables.cells import EXACT_INTEGERS
from ogive.core.tables.names import column_names, unnamed
from ogive.core.tables.repeated_names import repeated_names
from ogive.core.tables.table import part_rows

MAX_JSON_BYTES = 128 * 2**20
MAX_JSON_CELLS = 200_000_000


def read_json(text: bytes, notices: list[Notice]) -> tuple[list[str], Iterator[pl.DataFrame]]:
    """The header and the parts."""
    value = _parse(text)
    rows = _rows(value, notices)
    header = list(dict.fromkeys(key for row in rows for key in row))
    column_names(header)  # refuses too many names, before any column is built
    notices += repeated_names(text, value)
    if len(header) * len(rows) > MAX_JSON_CELLS:
        raise TooLargeError(f"The JSON rows make a table of more than {MAX_JSON_CELLS:,} cells.")
    size = part_rows(len(header))
    parts = (
        pl.DataFrame([_column(rows, start, size, key).alias(str(j)) for j, key in enumerate(header)])
        for start in range(0, len(rows), size)
    )
    return header, parts


def _parse(text: bytes) -> Any:
    """The text's one value, or else a list of the values on its lines."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        fault = f"line {error.lineno:,}, column {error.colno:,}: {error.msg}"
    values = []
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip():
            continue
        try:
            values.append(orjson.loads(line))
        except orjson.JSONDecodeError as error:
            if values:  # Earlier lines were whole values, so the fault is this line's.
                fault = f"line {number:,}, column {error.colno:,}: {error.msg}"
            raise InvalidInputError(f"The file is not valid JSON at {fault}.") from None
    return values


def is_pandas_object(value: dict[str, Any]) -> bool:
    """Whether an object is a table in one of pandas' orientations."""
    return _is_split(value) or _has_schema(value) or _is_nested(value)


def _rows(value: Any, notices: list[Notice]) -> list[dict[str, Any]]:
    """A table in any of the layouts, as an object per row."""
    rows = _rows_in_object(value, notices) if isinstance(value, dict) else value
    if rows and all(isinstance(row, list) for row in rows):
        if all(isinstance(name, str) for name in rows[0]):
            rows = _under_header(rows[0], rows[1:])
        else:
            notices.append(Notice("no_header", "The first row holds data, so the columns were named column_1, …."))
            rows = _under_header([unnamed(j) for j in range(len(rows[0]))], rows)
    if not all(isinstance(row, dict) for row in rows) or not any(rows):
        raise InvalidInputError('A table in JSON is a list of rows, like [{"id": "p1", "q1": 1}, …].')
    return rows


def _rows_in_object(value: dict[str, Any], notices: list[Notice]) -> list[Any]:
    """An object may be one of pandas', wrap the list of rows, hold a list per column, or be the only row."""
    if _is_split(value):
        rows = _under_header([str(name) for name in value["columns"]], value["data"])
        return _with_index(rows, value.get("index"))
    if _has_schema(value):
        index = [row.pop("index", None) for row in value["data"]]
        return _with_index(value["data"], index)
    if _is_nested(value):
        return _nested_rows(value, notices)
    entries = list(value.values())
    if entries and all(isinstance(entry, list) for entry in entries):
        if len(entries) == 1 and all(isinstance(row, dict) for row in entries[0]):
            return entries[0]
        if len({len(column) for column in entries}) == 1:
            return _under_header(list(value), list(zip(*entries, strict=True)))
    return [value]


def _is_split(value: dict[str, Any]) -> bool:
    has_fields = value.keys() - {"index"} == {"columns", "data"} and isinstance(value["columns"], list)
    return has_fields and _is_list_of(list, value["data"])


def _has_schema(value: dict[str, Any]) -> bool:
    return value.keys() == {"schema", "data"} and _is_list_of(dict, value["data"])


def _is_nested(value: dict[str, Any]) -> bool:
    return bool(value) and _is_list_of(dict, list(value.values()))


def _is_list_of(kind: type, value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, kind) for entry in value)


def _nested_rows(value: dict[str, dict[str, Any]], notices: list[Notice]) -> list[dict[str, Any]]:
    """An object of objects is {column: {row: cell}}, as pandas writes by default, or {row: {column: cell}}."""
    inner_keys = list(dict.fromkeys(key for entry in value.values() for key in entry))
    if len(inner_keys) * len(value) > MAX_JSON_CELLS:
        raise TooLargeError(f"The JSON rows make a table of more than {MAX_JSON_CELLS:,} cells.")
    outer_are_numbers = all(key.isdecimal() for key in value)
    inner_are_numbers = all(key.isdecimal() for key in inner_keys)
    if outer_are_numbers != inner_are_numbers:
        outer_are_rows = outer_are_numbers
    else:
        # A column has cells of one type, and a table mostly has more rows than columns.
        mixes_types = any(len({type(cell) is str for cell in _present(entry)}) > 1 for entry in value.values())
        outer_are_rows = mixes_types or len(value) > len(inner_keys)
        row_names = list(value) if outer_are_rows else inner_keys
        message = f"{listed(row_names, 3)} were taken for rows. If they are columns, save with orient='records'."
        notices.append(Notice("orientation_assumed", message))
    if outer_are_rows:
        return _with_index(list(value.values()), list(value))
    rows = [{name: column.get(key) for name, column in value.items()} for key in inner_keys]
    return _with_index(rows, inner_keys)


def _present(entry: dict[str, Any]) -> list[Any]:
    return [cell for cell in entry.values() if cell is not None]


def _with_index(rows: list[dict[str, Any]], index: Any) -> list[dict[str, Any]]:
    """The rows with pandas' index as a first column without a name, unless it only counts them from 0."""
    if not isinstance(index, list) or len(index) != len(rows):
        return rows
    if all(label is None or str(label) == str(i) for i, label in enumerate(index)):
        return rows
    return [{"": label} | row for label, row in zip(index, rows, strict=True)]


def _under_header(header: list[str], rows: list[Any]) -> list[dict[str, Any]]:
    column_names(header)  # refuses a repeated name, which an object would swallow
    for number, row in enumerate(rows, 1):
        if len(row) != len(header):
            raise InvalidInputError(f"Row {number:,} has {len(row):,} cell(s), but the header has {len(header)}.")
    return [dict(zip(header, row, strict=True)) for row in rows]


def _column(rows: list[dict[str, Any]], start: int, size: int, key: str) -> pl.Series:
    cells = [row.get(key) for row in rows[start : start + size]]
    kinds = set(map(type, cells)) - {type(None)}
    if kinds & {list, dict}:
        row = start + 1 + next(i for i, cell in enumerate(cells) if isinstance(cell, list | dict))
        raise InvalidInputError(f"{quoted(key)} in row {row:,} is a list or an object; a cell must be a single value.")
    if kinds <= {int, float} and all(cell is None or abs(cell) < EXACT_INTEGERS for cell in cells):
        return pl.Series(cells, dtype=pl.Float64 if float in kinds else pl.Int64, strict=False)
    return pl.Series([_as_text(cell) for cell in cells], dtype=pl.String)


def _as_text(cell: Any) -> str | None:
    if cell in (None, ""):
        return None
    return str(cell).lower() if isinstance(cell, bool) else str(cell)
