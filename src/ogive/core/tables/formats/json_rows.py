"""Tables in JSON: a list of objects, an object a line, a list of lists under a header, or a list per column."""

from collections.abc import Iterator
from typing import Any

import orjson
import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, quoted
from ogive.core.tables.names import column_names
from ogive.core.tables.repeated_names import repeated_names
from ogive.core.tables.table import part_rows

MAX_JSON_BYTES = 128 * 2**20
MAX_JSON_CELLS = 200_000_000


def read_json(text: bytes, notices: list[Notice]) -> tuple[list[str], Iterator[pl.DataFrame]]:
    """The header and the parts."""
    value = _parse(text)
    rows = _rows(value)
    header = list(dict.fromkeys(key for row in rows for key in row))
    column_names(header)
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
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        fault = f"line {error.lineno:,}, column {error.colno:,}: {error.msg}"
    values = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            values += [orjson.loads(line)] if line.strip() else []
        except orjson.JSONDecodeError as error:
            fault = f"line {number:,}, column {error.colno:,}: {error.msg}" if values else fault
            raise InvalidInputError(f"The file is not valid JSON at {fault}.") from None
    return values


def _rows(value: Any) -> list[dict[str, Any]]:
    if isinstance(value, dict):
        lists = [entry for entry in value.values() if isinstance(entry, list)]
        if len(value) == 1 and lists and all(isinstance(row, dict) for row in lists[0]):
            value = lists[0]
        elif lists and len(lists) == len(value) and len({len(column) for column in lists}) == 1:
            value = [list(value), *map(list, zip(*lists, strict=True))]
        else:
            value = [value]
    if value and all(isinstance(row, list) for row in value) and all(isinstance(name, str) for name in value[0]):
        column_names(value[0])
        for number, row in enumerate(value[1:], 1):
            if len(row) != len(value[0]):
                raise InvalidInputError(f"Row {number:,} has {len(row):,} cell(s), but the header has {len(value[0])}.")
        value = [dict(zip(value[0], row, strict=True)) for row in value[1:]]
    if not all(isinstance(row, dict) for row in value) or not any(value):
        raise InvalidInputError('A table in JSON is a list of rows, like [{"id": "p1", "q1": 1}, …].')
    return value


def _column(rows: list[dict[str, Any]], start: int, size: int, key: str) -> pl.Series:
    cells = [row.get(key) for row in rows[start : start + size]]
    kinds = set(map(type, cells)) - {type(None)}
    if kinds & {list, dict}:
        row = start + 1 + next(i for i, cell in enumerate(cells) if isinstance(cell, list | dict))
        raise InvalidInputError(f"{quoted(key)} in row {row:,} is a list or an object; a cell must be a single value.")
    if kinds <= {int, float} and all(cell is None or abs(cell) < 2**53 for cell in cells):
        return pl.Series(cells, dtype=pl.Float64 if float in kinds else pl.Int64, strict=False)
    text = [None if cell in (None, "") else str(cell).lower() if type(cell) is bool else str(cell) for cell in cells]
    return pl.Series(text, dtype=pl.String)
