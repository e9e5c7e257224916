"""Telling a bank in JSON from the layouts of item files, and reading either."""

from typing import Any, BinaryIO

import orjson

from ogive.core.banks.files.completion import complete
from ogive.core.banks.files.draft import Draft
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.layouts.flexmirt import is_flexmirt, read_flexmirt
from ogive.core.banks.files.layouts.general import read_general
from ogive.core.banks.files.layouts.parscale import is_parscale, read_parscale
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.schema import MAX_ITEMS, BankSpec
from ogive.core.errors import InvalidInputError, Notice, TooLargeError
from ogive.core.schemas.parsing import parse_json, validate
from ogive.core.tables.reading import Source
from ogive.core.tables.repeated_names import repeated_names

MAX_ITEM_FILE_BYTES = 64 * 2**20
_MAX_LINES = 10 * MAX_ITEMS


def read_bank(file: BinaryIO, options: ItemFileOptions) -> tuple[BankSpec, list[Notice]]:
    """The bank that a file holds, not yet checked by `build_bank`, and what was assumed on the way."""
    with Source(file, options.reading(MAX_ITEM_FILE_BYTES)) as source:
        if source.reading.format == "json" and (whole := _whole_bank(source.read())) is not None:
            _refuse_options(options, options.model_fields_set - {"encoding"}, "a bank in JSON, which has fields for it")
            return validate(BankSpec, whole), source.notices + repeated_names(source.read(), whole)
        draft = _draft(source, options)
    spec = complete(draft, options)
    # A stray text in a parameter's column has been refused; in any other it does not matter.
    return spec, [notice for notice in source.notices + draft.notices if notice.code != "stray_text"]


def _whole_bank(text: bytes) -> Any:
    """The JSON as a bank, unless it is a plain table."""
    try:
        value = parse_json(text)
    except InvalidInputError:
        first_line, _, _ = text.lstrip().partition(b"\n")
        if _is_json(first_line):
            return None  # a row a line
        raise
    if isinstance(value, list):
        cells = (cell for row in value if isinstance(row, dict) for cell in row.values())
        is_nested = any(isinstance(cell, list | dict) for cell in cells)
        return {"items": value} if is_nested else None
    if not value or "items" in value:
        return value
    wraps_rows = value.keys() <= {"rows", "data"}
    return None if wraps_rows or all(map(_is_column, value.values())) else value


def _is_column(entry: Any) -> bool:
    return isinstance(entry, list) and not any(isinstance(cell, dict) for cell in entry)


def _is_json(text: bytes) -> bool:
    try:
        orjson.loads(text)
    except orjson.JSONDecodeError:
        return False
    return True


def _draft(source: Source, options: ItemFileOptions) -> Draft:
    if source.reading.format == "csv":
        text = source.read().decode()
        if text.count("\n") > _MAX_LINES:
            raise TooLargeError(f"The file has over {_MAX_LINES:,} lines; a bank may have {MAX_ITEMS:,} items.")
        lines = text.replace("\r", "").split("\n")
        # PARSCALE comes first, since its line of items per block could pass for one of flexMIRT's.
        for is_layout, read in ((is_parscale, read_parscale), (is_flexmirt, read_flexmirt)):
            if is_layout(lines):
                fixed = {"separator", "decimal", "header_row", "missing", "id_column"}
                _refuse_options(options, options.model_fields_set & fixed, "flexMIRT's and PARSCALE's fixed layouts")
                return read(lines, options.group)
    return read_general(ItemTable.read(source.table(ragged=True), options.reading()), options)


def _refuse_options(options: ItemFileOptions, names: set[str], what: str) -> None:
    if given := sorted(name for name in names if getattr(options, name) not in (None, [])):
        raise InvalidInputError(f"The option `{given[0]}` does not apply to {what}.", f"/{given[0]}")
