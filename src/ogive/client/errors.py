"""What only a client can meet, and a service's refusals as the exceptions that they were raised as."""

import sys
import warnings
from collections.abc import Iterable, Mapping
from types import FrameType
from typing import Any

from ogive.core.errors import (
    BusyError,
    ConflictError,
    InvalidInputError,
    NotFoundError,
    OgiveError,
    TooLargeError,
    UnavailableError,
)


class AccessError(OgiveError):
    """The key is missing, unknown or expired, or its scope does not allow the call."""

    status, title = 401, "Not allowed"


class CancelledError(ConflictError):
    """Someone else cancelled the job."""


class OgiveWarning(UserWarning):
    """Something doubtful about an answer that was computed all the same. `code` names its kind."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


_BY_STATUS = {
    kind.status: kind
    for kind in (InvalidInputError, TooLargeError, NotFoundError, ConflictError, BusyError, UnavailableError)
} | {401: AccessError, 403: AccessError}


def error_of(problem: Mapping[str, Any], hint: str = "") -> OgiveError:
    """The exception that a problem document stands for."""
    faults = problem.get("errors") or [{"pointer": ""}]
    return _BY_STATUS.get(problem["status"], OgiveError)(problem["detail"] + hint, faults[0]["pointer"])


def issue_warnings(notices: Iterable[Mapping[str, str]]) -> None:
    """Warn at the line of the user's program that made the call."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("ogive."):
        frame = frame.f_back
        level += 1
    for notice in notices:
        warnings.warn(OgiveWarning(notice["message"], notice["code"]), stacklevel=level)
