"""What happens around every call to the file store: a log line and a metric for a failure, and who may wait for it."""

import functools
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from ogive.core.errors import UnavailableError
from ogive.core.store.metrics import BACKEND_FAILURES

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 5.0

_may_wait = ContextVar("may_wait", default=True)

log = logging.getLogger(__name__)


class StoreError(UnavailableError):
    """The file store failed, or did not answer in time."""


class WouldWaitError(Exception):
    """The store was needed by code that must not wait for it."""


class _Patience:
    """For how long this process tries a failed call again, and whom it tells meanwhile."""

    seconds = 0.0
    tell: Callable[[str], None] | None = None


def store_failure(cause: object, detail: str) -> StoreError:
    """Log and count a failure. `detail` is for the user, and so names no path or host."""
    log.error("The file store failed: %s", cause)
    BACKEND_FAILURES.labels("store").inc()
    return StoreError(detail)


@contextmanager
def without_the_store() -> Iterator[None]:
    """Within the block, a call to the store raises `WouldWaitError` instead of being made."""
    token = _may_wait.set(False)
    try:
        yield
    finally:
        _may_wait.reset(token)


def wait_out_faults(seconds: float, tell: Callable[[str], None]) -> None:
    """From now on, this whole process tries each failed call again for that long, so that its work is not lost."""
    _Patience.seconds = seconds
    _Patience.tell = tell


def store_call(call: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Marks a method that reaches the store, and that can safely be repeated."""

    @functools.wraps(call)
    def guarded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        if not _may_wait.get():
            raise WouldWaitError
        deadline = time.monotonic() + _Patience.seconds
        pause = _FIRST_PAUSE_SECONDS
        while True:
            try:
                return call(*arguments, **keywords)
            except StoreError as error:
                if time.monotonic() + pause > deadline:
                    raise
                if _Patience.tell:
                    _Patience.tell(error.detail)
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    return guarded
