"""Starts child processes, restarts those that die, and leaves none behind."""

import logging
import signal
import time
from collections.abc import Sequence
from types import FrameType
from typing import Protocol

from ogive.server.child import STOP_SIGNALS, Child

_TEND_SECONDS = 0.1
# Beyond the time to drain, a child gets this long to hand its work back and exit.
_EXIT_SECONDS = 3
_LAST_EXIT_SECONDS = 5
# `make` passes on a signal that the terminal has sent to both of us, so two signals this close are one.
_SAME_SIGNAL_SECONDS = 0.3

log = logging.getLogger(__name__)


class Attendant(Protocol):
    """Something that the supervisor tends beside its children, and dismisses before it stops them."""

    def tend(self) -> None: ...

    def leave(self) -> None: ...


class Supervisor:
    """Runs children until a signal, then gives them `drain_seconds` to end. A second signal cuts that short."""

    def __init__(self, children: Sequence[Child], drain_seconds: float, attendant: Attendant | None = None) -> None:
        self._children = children
        self._drain_seconds = drain_seconds
        self._attendant = attendant
        self._signals: list[float] = []

    def run(self) -> None:
        for number in STOP_SIGNALS:
            # nohup ignores SIGHUP, and means it.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._note_signal)
        try:
            while not self._signals:
                for child in self._children:
                    child.tend()
                if self._attendant:
                    self._attendant.tend()
                time.sleep(_TEND_SECONDS)
            log.info("Stopping, once running work ends or in %g s. Ctrl-C again stops at once.", self._drain_seconds)
        finally:
            if self._attendant:
                self._attendant.leave()
            self._stop(
                [child for child in self._children if not child.serves_others], self._drain_seconds + _EXIT_SECONDS
            )
            self._stop([child for child in self._children if child.serves_others], _LAST_EXIT_SECONDS)

    def _note_signal(self, number: int, frame: FrameType | None) -> None:
        if not self._signals or time.monotonic() - self._signals[0] > _SAME_SIGNAL_SECONDS:
            self._signals.append(time.monotonic())

    def _stop(self, children: Sequence[Child], patience: float) -> None:
        deadline = time.monotonic() + patience
        for child in children:
            child.signal(signal.SIGTERM)
        while any(child.running for child in children):
            if time.monotonic() > deadline or len(self._signals) > 1:
                for child in children:
                    child.signal(signal.SIGKILL)
            time.sleep(_TEND_SECONDS / 5)
