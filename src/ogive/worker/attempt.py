"""One try at a task, seen from the worker: its lease, its limits, and what follows from how the child ends."""

import logging
import secrets
import tempfile
import time
from collections.abc import Callable
from contextlib import closing, suppress
from enum import Enum
from functools import partial
from typing import Protocol

from ogive.core.errors import OgiveError, TooLargeError, UnavailableError
from ogive.core.jobs.kinds import JobKind
from ogive.core.jobs.runs import run_task
from ogive.core.store.job_metrics import add_counts, count_job
from ogive.core.store.job_queue import Lease, queue_of
from ogive.core.store.job_records import Ending, Task, now
from ogive.worker.child import Channel, compute, failure
from ogive.worker.kernels import Kernels
from ogive.worker.watch import memory_limit, memory_used, watch

MAX_ATTEMPTS = 3
STORE_POLL_SECONDS = 0.45

log = logging.getLogger(__name__)


class Host(Protocol):
    """What an attempt needs of its worker."""

    def fork(self, life: Callable[[], None]) -> int:
        """Run `life` in a child, and return its pid."""

    def keeps_going(self, seconds: float) -> bool:
        """Called at every tick, with the time that the job has run. False hands the job back to the queue."""


class Stop(Enum):
    HANDED_BACK = "is handed back to the queue"
    CLOSED = "was cancelled, deleted or finished elsewhere"
    LEASE_LOST = "was taken over by another worker"


class Attempt:
    def __init__(self, task: Task, kind: JobKind, host: Host) -> None:
        self.kernels: Kernels = {}
        self._task, self._record, self._kind, self._host = task, task.record, kind, host
        self._settings, self._queue = task.record.services.settings, queue_of(task.record.services)
        self._lease = Lease(secrets.token_hex(8), now())
        self._folder = task.run_folder(self._lease.run)
        self._memory_limit = memory_limit(self._settings)
        self._started = self._polled = time.monotonic()

    def run(self) -> None:
        """Do nothing if another worker has the task. Otherwise end it, or queue it again."""
        if not self._queue.hold(self._task.name, self._lease, self._settings.lease_seconds):
            return
        try:
            again = self._task.is_due() and self._run_held()
            self._record.tidy()
        finally:
            with suppress(UnavailableError):
                self._queue.release(self._task.name, self._lease.run)
        if again:
            self._queue.push(self._task.name, "long", at_front=True)
        elif self._task.shard is not None and Task(self._record).is_due():
            self._queue.push(self._record.id, at_front=True)

    def _run_held(self) -> bool:
        """Whether the task must be queued again."""
        tries = self._task.attempts() + 1
        if tries > MAX_ATTEMPTS:
            return self._give_up("its worker was lost")
        self._record.files.write(f"{self._folder}/started", b"")
        log.info("A job started.", extra={"fields": {"kind": self._kind.name, "attempt": tries}})
        verdict = self._supervise()
        if isinstance(verdict, Ending):
            return self._end(verdict)
        if isinstance(verdict, Stop):
            log.info("A job %s.", verdict.value)
            self._record.files.delete(self._folder)
            return verdict is Stop.HANDED_BACK
        log.warning("A job was interrupted: %s.", verdict)
        return tries < MAX_ATTEMPTS or self._give_up(verdict)

    def _supervise(self) -> Ending | Stop | str:
        """The job's ending, why it was stopped, or in words what broke."""
        work = partial(run_task, self._task, self._kind, self._folder)
        # The worker owns the child's temporary files, so that they go however the child ends.
        with closing(Channel()) as channel, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            pid = self._host.fork(partial(compute, work, channel, scratch))
            verdict: Ending | Stop | int = watch(pid, lambda: self._tick(pid, channel))
            if not isinstance(verdict, int):
                return verdict
            if verdict:
                hint = ", as happens when a machine runs out of memory" * (verdict == -9)
                return f"its process ended with {'signal' if verdict < 0 else 'status'} {abs(verdict)}{hint}"
            report = channel.receive()
        self.kernels = report.kernels
        with suppress(UnavailableError):
            add_counts(self._record.services.backend.redis, report.counts)
        return report.ending or "the file store failed"

    def _tick(self, pid: int, channel: Channel) -> Ending | Stop | None:
        seconds = time.monotonic() - self._started
        if seconds > self._settings.job_seconds:
            limit = f"{self._settings.job_seconds:g} seconds (OGIVE_JOB_SECONDS)"
            return failure(TooLargeError(f"The job was stopped at its time limit of {limit}."))
        if memory_used(pid) > self._memory_limit:
            limit = f"{self._memory_limit / 2**20:,.0f} MiB (OGIVE_JOB_MEMORY_BYTES)"
            return failure(TooLargeError(f"The job was stopped at its memory limit of {limit}."))
        if not self._host.keeps_going(seconds):
            return Stop.HANDED_BACK
        # The job goes on while Redis or the store is away.
        with suppress(UnavailableError):
            lease = Lease(self._lease.run, self._lease.started_at, *channel.progress())
            if not self._queue.hold(self._task.name, lease, self._settings.lease_seconds):
                return Stop.LEASE_LOST
        if time.monotonic() - self._polled > STORE_POLL_SECONDS:
            self._polled = time.monotonic()
            with suppress(UnavailableError):
                return None if self._record.is_open() else Stop.CLOSED
        return None

    def _give_up(self, cause: str) -> bool:
        return self._end(failure(OgiveError(f"The job was interrupted {MAX_ATTEMPTS} times; the last time, {cause}.")))

    def _end(self, ending: Ending) -> bool:
        ending.started_at, ending.ended_at = ending.started_at or self._lease.started_at, now()
        if self._task.end(ending):
            seconds = (ending.ended_at - ending.started_at).total_seconds()
            log.info("A job %s.", ending.status, extra={"fields": {"kind": self._kind.name, "seconds": seconds}})
            with suppress(UnavailableError):
                count_job(self._record.services.backend.redis, self._kind.name, ending.status, seconds)
        return False
