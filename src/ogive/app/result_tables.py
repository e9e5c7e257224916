"""One of an answer's lists of rows as a file, for `?format=csv` or `?format=xlsx` on a route that answers at once."""

from collections.abc import Mapping, Sequence

import orjson
import polars as pl
from fastapi import Response

from ogive.app.notices import add_notices
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.schemas.rows import flat_row, lists_of_rows, main_list
from ogive.core.tables.workbooks import WORKBOOK_MEDIA_TYPE, write_workbook
from ogive.core.tables.writing import MEDIA_TYPES, write_table

# Of the answer in JSON. A workbook of that much takes about a second.
MAX_TABLED_BYTES = 4 * 2**20

_MEDIA_TYPES = {"csv": MEDIA_TYPES["csv"], "xlsx": WORKBOOK_MEDIA_TYPE}

TABLE_PARAMETERS = {
    "format": "`csv` or `xlsx` gives one of the answer's lists of rows as a file, with any warnings in a header.",
    "table": "With `format`, the name of the list to give. Default: the answer's main list.",
}
# For a route's `openapi_extra`. The files are not among its responses, or a generated client's type for the answer
# would become a union, and programs that read the JSON would no longer compile.
TABLE_OPENAPI = {
    "parameters": [
        {"name": name, "in": "query", "description": about, "schema": {"type": "string"}}
        for name, about in TABLE_PARAMETERS.items()
    ]
}


def asks_for_table(query: Mapping[str, str]) -> bool:
    return query.get("format") in _MEDIA_TYPES


def result_table(content: bytes, query: Mapping[str, str], notices: Sequence[Notice]) -> Response:
    """The list that `table` names, or else the main one. All warnings go in a header."""
    if len(content) > MAX_TABLED_BYTES:
        raise TooLargeError(f"Only an answer of up to {MAX_TABLED_BYTES // 2**20} MiB is given as a table.")
    result = orjson.loads(content)
    lists = lists_of_rows(result)
    name = query.get("table") or main_list(lists)
    if name is None:
        raise InvalidInputError("This answer has no list of rows to make a table of. Leave out `format`.")
    if name not in lists:
        raise InvalidInputError(f"This answer has no `table` {quoted(name)}. It has {listed(list(lists)) or 'none'}.")

    frame = pl.DataFrame([flat_row(row) for row in lists[name]], infer_schema_length=None, strict=False)
    form = query["format"]
    body = write_workbook(frame, name) if form == "xlsx" else b"".join(write_table(frame, "csv"))
    headers = {"Content-Disposition": f'attachment; filename="{name}.{form}"'}
    response = Response(body, headers=headers, media_type=_MEDIA_TYPES[form])
    if warnings := [*notices, *(Notice(**warning) for warning in result.get("warnings", ()))]:
        add_notices(response, warnings)
    return response
