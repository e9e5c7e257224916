"""Watching a job's child until it ends or must be stopped."""

import os
import select
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

TICK_SECONDS = 0.25
# How often the child is looked at where the system gives no descriptor to wait on.
_POLL_SECONDS = 0.02

Reason = TypeVar("Reason")


def watch(pid: int, tick: Callable[[], Reason | None]) -> Reason | int:
    """The child's exit code (minus the signal, if one ended it), or the reason for which `tick` had it killed."""
    exit_code = None
    try:
        with _exit_descriptors(pid) as descriptors:
            while True:
                exit_code = _wait_a_tick(pid, descriptors)
                if exit_code is not None:
                    return exit_code
                reason = tick()
                if reason is not None:
                    return reason
    finally:
        if exit_code is None:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def _wait_a_tick(pid: int, descriptors: list[int]) -> int | None:
    due = time.monotonic() + TICK_SECONDS
    while (left := due - time.monotonic()) > 0:
        select.select(descriptors, [], [], left if descriptors else _POLL_SECONDS)
        ended, status = os.waitpid(pid, os.WNOHANG)
        if ended:
            return os.waitstatus_to_exitcode(status)
    return None


@contextmanager
def _exit_descriptors(pid: int) -> Iterator[list[int]]:
    """A descriptor that becomes readable when the process ends, if the system has those."""
    try:
        descriptors = [os.pidfd_open(pid)]
    except (AttributeError, OSError):
        descriptors = []
    try:
        yield descriptors
    finally:
        for descriptor in descriptors:
            os.close(descriptor)
