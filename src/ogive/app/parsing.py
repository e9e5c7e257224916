"""Reading a JSON body."""

from typing import Any

from ogive.core.errors import Notice
from ogive.core.schemas.parsing import parse_json
from ogive.core.tables.repeated_names import repeated_names


def parse_body(body: bytes) -> tuple[Any, list[Notice]]:
    """A JSON body, and a warning of the names that come twice in one of its objects."""
    parsed = parse_json(body)
    return parsed, repeated_names(body, parsed)
