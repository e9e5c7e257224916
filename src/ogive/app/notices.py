"""Warnings in a header, and those that concern a request's form rather than its content."""

import json
from collections.abc import Collection, Sequence

import orjson
from fastapi import Request, Response

from ogive.core.errors import Notice, listed
from ogive.core.notices import no_effect

WARNINGS_HEADER = "Ogive-Warnings"
# Proxies commonly allow 4 KiB for all of an answer's headers.
MAX_WARNINGS_BYTES = 3000
_MOST_WARNINGS = 30


def unknown_parameters(request: Request, known: Collection[str]) -> list[Notice]:
    """A file's options go in the query, so people try it with JSON too."""
    unknown = [name for name in request.query_params if name not in known]
    if not unknown:
        return []
    hint = f"It takes {listed(sorted(known))}." if known else "Its options, if any, go in the JSON body."
    return [no_effect(f"This route does not read {listed(unknown)} from the query. {hint}")]


def add_notices(response: Response, notices: Sequence[Notice]) -> None:
    """Put warnings in the header of a finished answer, and in its `warnings` if it has that field."""
    response.headers[WARNINGS_HEADER] = warnings_header(notices)
    body = getattr(response, "body", None)
    if response.media_type == "application/json" and body:
        content = orjson.loads(body)
        if isinstance(content, dict) and isinstance(content.get("warnings"), list):
            response.body = orjson.dumps(content | {"warnings": [*notices, *content["warnings"]]})
            response.headers["Content-Length"] = str(len(response.body))


def warnings_header(notices: Sequence[Notice]) -> str:
    """ASCII JSON. Messages are cut to fit, so that every code gets through."""
    length = MAX_WARNINGS_BYTES
    while True:
        warnings = [{"code": each.code, "message": _cut(each.message, length)} for each in notices[:_MOST_WARNINGS]]
        # DEL is ASCII, but no header may hold it.
        text = json.dumps(warnings, separators=(",", ":")).replace("\x7f", "\\u007f")
        if len(text) <= MAX_WARNINGS_BYTES or not length:
            return text
        length = length * 3 // 4


def _cut(message: str, length: int) -> str:
    return message if len(message) <= length else message[:length] + "..."
