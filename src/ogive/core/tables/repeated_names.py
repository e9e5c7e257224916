"""Names that come twice in one JSON object, of which parsers keep the last without a word."""

import json
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import orjson

from ogive.core.errors import Notice, listed

_VALUE_START = re.compile(r"\S")


def repeated_names(text: bytes, parsed: Any) -> list[Notice]:
    """A warning of them, given one or more JSON values and what they were parsed to.

    Each name has a colon, so nothing was dropped if the parsed value accounts for all of the text's. Only otherwise
    is the text parsed again, by the slow parser that shows every pair.
    """
    colons = text.count(b":")
    if type(parsed) is dict and colons == len(parsed):
        return []
    repeated: dict[str, None] = {}  # an ordered set
    # What is nested too deeply for these is refused by whoever reads it.
    with suppress(orjson.JSONEncodeError, RecursionError, ValueError):
        if colons != orjson.dumps(parsed).count(b":"):
            _collect_repeats(text.decode(json.detect_encoding(text)), repeated)
    if not repeated:
        return []
    message = f"An object in the JSON has {listed(list(repeated))} more than once. The last value was taken."
    return [Notice("repeated_name", message)]


def _collect_repeats(document: str, repeated: dict[str, None]) -> None:
    def note(pairs: list[tuple[str, Any]]) -> None:
        counts = Counter(name for name, _ in pairs)
        repeated.update({name: None for name, count in counts.items() if count > 1})

    decoder = json.JSONDecoder(object_pairs_hook=note)
    end = 0
    while start := _VALUE_START.search(document, end):
        _, end = decoder.raw_decode(document, start.start())
