"""Watching a job's child until it ends or must be stopped."""

import os
import select
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

import psutil

from ogive.core.settings import Settings

TICK_SECONDS = 0.25
DEFAULT_MEMORY_SHARE = 0.75

Reason = TypeVar("Reason")


def watch(pid: int, tick: Callable[[], Reason | None]) -> Reason | int:
    """The child's exit code (minus the signal, if one ended it), or the reason for which `tick` had it killed."""
    ended = False
    with ExitStack() as stack:
        exits = []
        # Where there is no descriptor to wait on, the end is seen at the next tick.
        with suppress(AttributeError, OSError):
            exits.append(os.pidfd_open(pid))
            stack.callback(os.close, exits[0])
        try:
            while True:
                due = time.monotonic() + TICK_SECONDS
                while (left := due - time.monotonic()) > 0:
                    select.select(exits, [], [], left if exits else 0.02)
                    found, status = os.waitpid(pid, os.WNOHANG)
                    if ended := bool(found):
                        return os.waitstatus_to_exitcode(status)
                if (reason := tick()) is not None:
                    return reason
        finally:
            if not ended:
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


def memory_used(pid: int) -> int:
    """A process's resident bytes, without mapped files, which the system can drop."""
    with suppress(psutil.Error):
        memory = psutil.Process(pid).memory_info()
        return memory.rss - (memory.shared if sys.platform == "linux" else 0)
    return 0


def memory_limit(settings: Settings) -> int:
    """The setting, or a share of the memory of the container or machine."""
    total = psutil.virtual_memory().total
    for file in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            total = min(total, int(Path("/sys/fs/cgroup", file).read_text()))
    return settings.job_memory_bytes or int(DEFAULT_MEMORY_SHARE * total)
