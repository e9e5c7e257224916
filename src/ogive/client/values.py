"""Python's values as the JSON of a request, and as the options in a URL's query."""

from collections.abc import Mapping
from typing import Any

import orjson

from ogive.client.sessions import Json, Pairs
from ogive.core.errors import InvalidInputError

_JSON_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS


def dumps(value: Any) -> bytes:
    """JSON, in which NaN is null."""
    try:
        return orjson.dumps(value, default=_plain, option=_JSON_OPTIONS)
    except TypeError as error:
        raise InvalidInputError(f"A request holds numbers, text, lists and dicts. {error}.") from None


def as_pairs(options: Json) -> Pairs:
    given = {name: value for name, value in options.items() if value is not None}
    return [(name, value if isinstance(value, str) else dumps(value).decode()) for name, value in given.items()]


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else list(value)
