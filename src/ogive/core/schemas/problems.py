"""Errors as users receive them (RFC 9457)."""

from ogive.core.errors import InvalidInputError, OgiveError
from ogive.core.schemas.base import Result


class Fault(Result):
    """One cause of a problem."""

    pointer: str
    """A JSON Pointer into the request's body; empty for the request as a whole."""
    message: str


class Problem(Result):
    """Why a request was refused or a job failed."""

    type: str = "about:blank"
    title: str
    status: int
    """The HTTP status that goes with it."""
    detail: str
    """The cause, naming the item, column or row."""
    errors: list[Fault]


class InvalidFieldsError(InvalidInputError):
    """A request with one or more fields that do not fit its schema."""

    def __init__(self, detail: str, faults: list[Fault]) -> None:
        super().__init__(detail, faults[0].pointer)
        self.faults = faults


def problem_of(error: OgiveError) -> Problem:
    # A user's text may hold lone surrogates, which UTF-8 cannot.
    detail, pointer = (text.encode(errors="replace").decode() for text in (error.detail, error.pointer))
    faults = error.faults if isinstance(error, InvalidFieldsError) else [Fault(pointer=pointer, message=detail)]
    return Problem(title=error.title, status=error.status, detail=detail, errors=faults)
