"""Forking child processes, and keeping them from outliving their parents."""

import ctypes
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable

_PR_SET_PDEATHSIG = 1
_MACOS_FORK_SWITCH = "OBJC_DISABLE_INITIALIZE_FORK_SAFETY"

log = logging.getLogger(__name__)


def allow_forks() -> None:
    """macOS aborts a forked child that uses its system libraries, unless the program was started with a switch set."""
    if sys.platform == "darwin" and _MACOS_FORK_SWITCH not in os.environ:
        os.execve(sys.executable, sys.orig_argv, os.environ | {_MACOS_FORK_SWITCH: "YES"})


def fork(life: Callable[[], int | None]) -> int:
    """Run `life` in a child that dies with this process, and return its pid. What `life` returns is its status."""
    parent = os.getpid()
    sys.stdout.flush()
    pid = os.fork()
    if pid:
        return pid
    status = 1
    try:
        die_with_parent(parent)
        status = life() or 0
    except Exception:
        log.exception("A process failed unexpectedly.")
    finally:
        # Not by returning or raising, which would go on to do the parent's work and its cleaning up.
        try:
            logging.shutdown()
        finally:
            os._exit(status)


def die_with_parent(parent: int) -> None:
    """Have this process killed when `parent` ends, however it ends. On Linux this lasts through `exec`."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    else:
        threading.Thread(target=_watch, args=(parent,), daemon=True).start()
    if os.getppid() != parent:
        os._exit(1)


def _watch(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
