"""Starts child processes, restarts those that die, and leaves none behind."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from types import FrameType
from typing import Protocol

from ogive.core.processes.lifetime import die_with_parent

# A child that keeps dying soon after its start is restarted ever more slowly.
STEADY_SECONDS = 10.0
MAX_RESTART_PAUSE = 10.0

_FIRST_RESTART_PAUSE = 0.1
_TEND_SECONDS = 0.1
# Beyond the time to drain, a child gets this long to hand its work back and exit.
_EXIT_SECONDS = 3
_LAST_EXIT_SECONDS = 5
# `make` passes on a signal that the terminal has sent to both of us, so two signals this close are one.
_SAME_SIGNAL_SECONDS = 0.3

log = logging.getLogger(__name__)


def python_module(module: str, *arguments: object) -> list[str]:
    """The command that runs one of Ogive's modules, safe from files in the current folder that shadow others."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


@dataclass
class Child:
    """A process to keep running, from when it is `wanted`. `prepare` is called before each start.

    One that `serves_others` is stopped last, and one that runs `once` is not restarted.
    """

    name: str
    command: Sequence[str]
    environment: dict[str, str] = field(default_factory=dict)
    descriptors: Sequence[int] = ()
    serves_others: bool = False
    once: bool = False
    prepare: Callable[[], None] | None = None
    wanted: Callable[[], bool] | None = None

    _process: subprocess.Popen[bytes] | None = None
    _due: float = 0.0
    _pause: float = 0.0

    def tend(self) -> None:
        """Start the process if it is due, and notice if it has ended."""
        if self._process is not None:
            status = self._process.poll()
            if status is not None and not self.once:
                self._retry(f"ended with status {status}")
        elif time.monotonic() >= self._due and (self.wanted is None or self.wanted()):
            try:
                self._start()
            except OSError as error:
                self._retry(f"could not start ({error})")

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def signal(self, number: int) -> None:
        if self._process is not None:
            self._process.send_signal(number)

    def _retry(self, cause: str) -> None:
        steady = time.monotonic() - self._due > STEADY_SECONDS
        self._pause = 0.0 if steady else min(2 * self._pause + _FIRST_RESTART_PAUSE, MAX_RESTART_PAUSE)
        self._process = None
        self._due = time.monotonic() + self._pause
        log.warning("The %s %s, and is being restarted.", self.name, cause)

    def _start(self) -> None:
        self._due = time.monotonic()
        if self.prepare:
            self.prepare()
        # In a group of its own, so that Ctrl-C reaches only the supervisor, which stops the children in order.
        self._process = subprocess.Popen(
            self.command,
            env=os.environ | self.environment,
            stdin=subprocess.DEVNULL,
            pass_fds=self.descriptors,
            process_group=0,
            preexec_fn=partial(die_with_parent, os.getpid()) if sys.platform == "linux" else None,
        )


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
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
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
