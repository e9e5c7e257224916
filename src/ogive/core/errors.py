"""Everything that Ogive tells a user is wrong or doubtful.

    OgiveError
    ├── InvalidInputError   422  the content is wrong
    ├── TooLargeError       413  a stated limit is passed
    ├── NotFoundError       404  an unknown id
    ├── ConflictError       409  the resource's state does not allow it
    ├── BusyError           429  a rate or queue limit is reached
    └── UnavailableError    503  Redis or the file store is away

Any other exception is a bug.
"""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Notice:
    """A warning that goes out beside an answer."""

    code: str
    message: str


class OgiveError(Exception):
    """A refusal in the user's terms. `pointer` is a JSON Pointer to the cause in the request."""

    status: ClassVar[int] = 500
    title: ClassVar[str] = "Internal error"

    def __init__(self, detail: str, pointer: str = "") -> None:
        super().__init__(detail)
        self.detail = detail
        self.pointer = pointer


class InvalidInputError(OgiveError):
    status, title = 422, "Invalid input"


class TooLargeError(OgiveError):
    status, title = 413, "Too large"


class NotFoundError(OgiveError):
    status, title = 404, "Not found"


class ConflictError(OgiveError):
    status, title = 409, "Conflict"


class BusyError(OgiveError):
    status, title = 429, "Too many requests"


class UnavailableError(OgiveError):
    status, title = 503, "Service unavailable"


def pointer(*path: str | int) -> str:
    """The JSON Pointer (RFC 6901) of a path."""
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in path)


def quoted(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def listed(values: Sequence[object], most: int = 8) -> str:
    """Some of a user's values for a message: `'a', 'b' and 3 more`."""
    shown = ", ".join(quoted(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known spelling, with a space before it; empty if none is near."""
    spellings = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name[:100].strip().casefold(), spellings, n=1)
    return f" Did you mean {quoted(spellings[nearest[0]])}?" if nearest else ""
