"""One child of the supervisor: how it is forked, and when it is forked again."""

import logging
import os
import shutil
import signal
import tempfile
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from setproctitle import setproctitle

from ogive.core.processes.lifetime import fork

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# A child that keeps dying soon after its start is restarted ever more slowly.
STEADY_SECONDS = 10.0
MAX_RESTART_PAUSE = 10.0

_FIRST_RESTART_PAUSE = 0.1
_STANDARD_OUTPUTS = (1, 2)

log = logging.getLogger(__name__)


@dataclass
class Child:
    """A process to keep running, from when it is `wanted`."""

    name: str
    life: Callable[[], int | None]
    descriptors: Collection[int] = ()
    """Those of the supervisor's files and sockets that it keeps."""
    scratch: Path | None = None
    """The folder for its temporary files, which is emptied before each start."""
    serves_others: bool = False
    """It is stopped last."""
    once: bool = False
    """It is not restarted."""
    prepare: Callable[[], None] = lambda: None
    """Called in the supervisor before each start."""
    wanted: Callable[[], bool] = lambda: True

    pid: int | None = None
    _status: int | None = None
    _due: float = 0.0
    _pause: float = 0.0

    def tend(self) -> None:
        """Start the process if it is due, and notice if it has ended."""
        if self.pid is not None:
            if not self.running and not self.once:
                self._retry(f"ended with status {self._status}")
        elif time.monotonic() >= self._due and self.wanted():
            try:
                self._start()
            except OSError as error:
                self._retry(f"could not start ({error})")

    @property
    def running(self) -> bool:
        if self.pid is None or self._status is not None:
            return False
        has_ended, status = os.waitpid(self.pid, os.WNOHANG)
        if has_ended:
            self._status = os.waitstatus_to_exitcode(status)
        return not has_ended

    def signal(self, number: int) -> None:
        if self.pid is not None and self.running:
            os.kill(self.pid, number)

    def _retry(self, cause: str) -> None:
        steady = time.monotonic() - self._due > STEADY_SECONDS
        self._pause = 0.0 if steady else min(2 * self._pause + _FIRST_RESTART_PAUSE, MAX_RESTART_PAUSE)
        self.pid = self._status = None
        self._due = time.monotonic() + self._pause
        log.warning("The %s %s, and is being restarted.", self.name, cause)

    def _start(self) -> None:
        self._due = time.monotonic()
        self.prepare()
        if self.scratch:
            shutil.rmtree(self.scratch, ignore_errors=True)
            self.scratch.mkdir(parents=True, exist_ok=True)
        # A signal to the new child waits until it has put away the supervisor's handlers.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self.pid = fork(self._live)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def _live(self) -> int | None:
        # In a group of its own, so that Ctrl-C reaches only the supervisor, which stops the children in order.
        os.setpgid(0, 0)
        for number in STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        _let_go_of_descriptors(but=(*_STANDARD_OUTPUTS, *self.descriptors))
        if self.scratch:
            tempfile.tempdir = os.environ["TMPDIR"] = str(self.scratch)
        setproctitle(f"ogive: {self.name}")
        return self.life()


def _let_go_of_descriptors(but: Collection[int]) -> None:
    """Otherwise a worker would keep the port open, or a caller's connection, after the supervisor has closed it.

    Each is pointed at /dev/null and not closed, as an inherited object may yet close the number that it holds.
    """
    inherited = [int(name) for name in os.listdir("/dev/fd")]
    nothing = os.open(os.devnull, os.O_RDWR)
    for descriptor in inherited:
        if descriptor != nothing and descriptor not in but:
            with suppress(OSError):
                os.dup2(nothing, descriptor, inheritable=os.get_inheritable(descriptor))
