"""Telling a bank in JSON from the layouts of item files, and reading either."""

from typing import Any, BinaryIO

import orjson

from ogive.core.banks.files.attributes import attach_columns, keep_columns
from ogive.core.banks.files.completion import complete
from ogive.core.banks.files.draft import Draft
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.layouts.ogive import is_ogive, read_ogive
from ogive.core.banks.files.layouts.recognisers import TABLE_LAYOUTS, TEXT_LAYOUTS
from ogive.core.banks.files.layouts.refused import refuse_known_output
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.schema import MAX_ITEMS, BankSpec
from ogive.core.datasets.schema import FileOptions
from ogive.core.errors import InvalidInputError, Notice, TooLargeError
from ogive.core.schemas.parsing import parse_json, validate
from ogive.core.tables.formats.json_rows import is_pandas_object
from ogive.core.tables.reading import Source
from ogive.core.tables.repeated_names import repeated_names

MAX_ITEM_FILE_BYTES = 64 * 2**20
_MAX_LINES = 10 * MAX_ITEMS
_TABLE_OPTIONS = {"separator", "decimal", "header_row", "missing", "id_column", "attributes", "set"}


def read_bank(file: BinaryIO, options: ItemFileOptions) -> tuple[BankSpec, list[Notice]]:
    """The bank that a file holds, not yet checked by `build_bank`, and what was assumed on the way.

    The bank's `layout` says how the file was read, unless it is a bank in JSON.
    """
    with Source(file, options.reading(MAX_ITEM_FILE_BYTES)) as source:
        layout, spec = _read(source, options)
    # A stray text in a parameter's column has been refused; in any other it does not matter.
    notices = [notice for notice in dict.fromkeys(source.notices) if notice.code != "stray_text"]
    return spec.model_copy(update={"layout": layout}), notices


def _read(source: Source, options: ItemFileOptions) -> tuple[str | None, BankSpec]:
    """The name of the file's layout, and its bank."""
    given = options.model_fields_set
    if source.reading.format == "json" and (whole := _whole_bank(source.read())) is not None:
        _refuse_options(options, given - {"encoding"}, "a bank in JSON, which has fields for it")
        source.notices += repeated_names(source.read(), whole)
        return None, validate(BankSpec, whole)

    if source.reading.format == "csv":
        lines = _lines(source)
        refuse_known_output(lines)
        for text_layout in TEXT_LAYOUTS:
            if text_layout.recognises(lines):
                _refuse_options(options, given & _TABLE_OPTIONS, f"the fixed layout `{text_layout.name}`")
                return text_layout.name, _completed(text_layout.read(lines, options), options, source)

    table = ItemTable.read(source.table(of_items=True), options.reading())
    if is_ogive(table):
        _refuse_options(options, given - FileOptions.model_fields.keys(), "Ogive's table, which has columns for it")
        return "ogive", read_ogive(table, source.notices)
    kept = keep_columns(table.tidied(source.notices), options, source.notices)
    table = kept.table
    layout = next(layout for layout in TABLE_LAYOUTS if layout.recognises(table))
    draft = layout.read(table, options)
    attach_columns(kept, draft.items)
    return layout.name, _completed(draft, options, source)


def _lines(source: Source) -> list[str]:
    text = source.read().decode()
    if text.count("\n") > _MAX_LINES:
        raise TooLargeError(f"The file has over {_MAX_LINES:,} lines; a bank may have {MAX_ITEMS:,} items.")
    return text.replace("\r", "").split("\n")


def _completed(draft: Draft, options: ItemFileOptions, source: Source) -> BankSpec:
    spec = complete(draft, options)
    source.notices += draft.notices
    return spec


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
    wraps_rows = value.keys() <= {"rows", "data"} or is_pandas_object(value)
    return None if wraps_rows or all(map(_is_column, value.values())) else value


def _is_column(entry: Any) -> bool:
    return isinstance(entry, list) and not any(isinstance(cell, dict) for cell in entry)


def _is_json(text: bytes) -> bool:
    try:
        orjson.loads(text)
    except orjson.JSONDecodeError:
        return False
    return True


def _refuse_options(options: ItemFileOptions, names: set[str], what: str) -> None:
    if given := sorted(name for name in names if getattr(options, name) not in (None, [])):
        raise InvalidInputError(f"The option `{given[0]}` does not apply to {what}.", f"/{given[0]}")
