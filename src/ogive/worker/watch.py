"""Watching a job's child until it reports, dies or must be stopped."""

import os
import select
import signal
from collections.abc import Callable
from typing import TypeVar

TICK_SECONDS = 0.25

Reason = TypeVar("Reason")


class Watch:
    def __init__(self, pid: int, has_report: int) -> None:
        """`has_report` is a descriptor that becomes readable when the child has done its work."""
        self._pid = pid
        self._has_report = has_report
        self._is_gone = False

    def wait(self, tick: Callable[[], Reason | None]) -> Reason | int | None:
        """None once the child has reported. That comes some hundredths of a second before its memory is freed.

        Otherwise its exit code (minus the signal, if one ended it), or the reason for which `tick` had it killed.
        """
        while not self._reports_within(TICK_SECONDS):
            has_ended, status = os.waitpid(self._pid, os.WNOHANG)
            if has_ended:
                self._is_gone = True
                return None if self._reports_within(0) else os.waitstatus_to_exitcode(status)
            reason = tick()
            if reason is not None:
                self.close()
                return reason
        return None

    def close(self) -> None:
        """Leave no child behind."""
        if not self._is_gone:
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
            self._is_gone = True

    def _reports_within(self, seconds: float) -> bool:
        readable, _, _ = select.select([self._has_report], [], [], seconds)
        return bool(readable)
