"""Answering with a table, in the format that the caller accepts."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import orjson
from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from ogive.app.notices import WARNINGS_HEADER, warnings_header
from ogive.core.errors import InvalidInputError, Notice, quoted
from ogive.core.tables.writing import MEDIA_TYPES, Frames, TableFormat, write_table

_ACCEPTED: dict[str, TableFormat] = {media: form for form, media in MEDIA_TYPES.items()}
_ACCEPTED |= {"application/x-parquet": "parquet", "application/parquet": "parquet", "text/*": "csv"}
_ACCEPTED |= {"application/csv": "csv", "text/plain": "csv"}
_ANY_FORMAT = ("*/*", "application/*", "application/octet-stream")

# For a route's `responses`.
TABLE_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The table, in the format that `format` or `Accept` asks for.",
        "content": {
            MEDIA_TYPES["json"]: {"schema": {"type": "array", "items": {"type": "object"}}},
            MEDIA_TYPES["csv"]: {"schema": {"type": "string"}},
            MEDIA_TYPES["parquet"]: {"schema": {"type": "string", "format": "binary"}},
        },
    }
}


class _Offer(NamedTuple):
    quality: float
    is_specific: bool
    form: TableFormat


def accepted_format(request: Request) -> TableFormat:
    """The format that `Accept` likes best; CSV if it takes any."""
    accept = request.headers.get("accept", "").lower().strip() or "*/*"
    offers = []
    for entry in accept.split(","):
        media, _, parameters = (text.strip() for text in entry.partition(";"))
        quality = _quality(parameters)
        if quality > 0 and media in _ACCEPTED:
            offers.append(_Offer(quality, is_specific=True, form=_ACCEPTED[media]))
        elif quality > 0 and media in _ANY_FORMAT:
            offers.append(_Offer(quality, is_specific=False, form="csv"))
    if not offers:
        raise InvalidInputError(f"`Accept` must allow {', '.join(MEDIA_TYPES.values())}; it is {quoted(accept)}.")
    return max(offers, key=lambda offer: (offer.quality, offer.is_specific)).form


def _quality(parameters: str) -> float:
    _, _, rest = parameters.partition("q=")
    with suppress(ValueError):
        return float(rest.partition(";")[0])
    return 1.0


def table_response(
    frames: Frames, form: TableFormat, name: str, notices: Sequence[Notice] = (), envelope: dict[str, Any] | None = None
) -> Response:
    """A table that is written while it is sent, on a thread. Warnings go in a header, as JSON.

    In JSON the table is a list of rows, or with `envelope` the field `name` of an object with those fields too.
    """
    headers = {"Vary": "Accept"}
    if form != "json":
        stem = re.sub(r"[^A-Za-z0-9_-]", "_", name)
        headers["Content-Disposition"] = f'attachment; filename="{stem}.{form}"'
    if notices:
        headers[WARNINGS_HEADER] = warnings_header(notices)
    content = write_table(frames, form)
    if envelope and form == "json":
        # The rows take the place of the envelope's last value.
        opening = orjson.dumps(envelope | {name: 0}).removesuffix(b"0}")
        content = chain([opening], content, [b"}"])
    return StreamingResponse(content, headers=headers, media_type=MEDIA_TYPES[form])
