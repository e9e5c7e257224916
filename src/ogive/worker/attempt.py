"""One try at a task, seen from the worker: its lease, its limits, and what follows from how the child ends."""

import logging
import secrets
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from enum import Enum
from functools import partial
from typing import NamedTuple, Protocol

from ogive.core.errors import OgiveError, TooLargeError, UnavailableError
from ogive.core.jobs.kinds import JobKind
from ogive.core.jobs.runs import run_task
from ogive.core.processes.memory import memory_used
from ogive.core.store.job_metrics import add_counts, count_job
from ogive.core.store.job_queue import Lease, queue_of
from ogive.core.store.job_records import Ending, Task, now
from ogive.core.store.local_files import disk_failures
from ogive.worker.child import WAITING_FOR_STORE, Channel, compute, failure
from ogive.worker.lookout import lookout
from ogive.worker.memory import MemoryLimits
from ogive.worker.watch import Watch

MAX_ATTEMPTS = 3

_STORE_RETRY_SECONDS = 0.5

log = logging.getLogger(__name__)


class Host(Protocol):
    """What an attempt needs of its worker."""

    most_jobs: int

    def fork(self, life: Callable[[], None]) -> int:
        """Run `life` in a child, and return its pid."""

    def keeps_going(self, seconds: float) -> bool:
        """Called at every tick, with the time that the job has run. False hands the job back to the queue."""

    def recover(self) -> None:
        """The worker's chore in the file store, which goes on while a job runs."""


class Stop(Enum):
    """An end of the attempt that is no fault of the job's, and so does not count against it."""

    HANDED_BACK = "is handed back to the queue"
    STORE_FAILED = "is queued again, as the file store failed"
    CLOSED = "was cancelled, deleted or finished elsewhere"
    LEASE_LOST = "was taken over by another worker"


class Interruption(NamedTuple):
    cause: str


Verdict = Ending | Stop | Interruption


class Attempt:
    def __init__(self, task: Task, kind_name: str, kind: JobKind, host: Host) -> None:
        self._task = task
        self._record = task.record
        self._kind_name = kind_name
        self._kind = kind
        self._host = host
        self._services = task.record.services
        self._settings = self._services.settings
        self._queue = queue_of(self._services)
        self._lease = Lease(secrets.token_hex(8), now())
        self._folder = task.run_folder(self._lease.run)
        self._memory = MemoryLimits(self._settings, host.most_jobs)
        self._started = time.monotonic()

    def run(self) -> None:
        """Do nothing if another worker has the task. Otherwise end it, or queue it again."""
        if not self._queue.hold(self._task.name, self._lease, self._settings.lease_seconds):
            return
        try:
            must_run_again = self._task.is_due() and self._run_held()
            self._record.tidy()
        finally:
            with suppress(UnavailableError):
                self._queue.release(self._task.name, self._lease.run)
        if must_run_again:
            self._queue.push(self._task.name, "long", at_front=True)
        elif self._task.shard is not None and Task(self._record).is_due():
            # That was the last shard, so the shards can be merged.
            self._queue.push(self._record.id, at_front=True)

    def _run_held(self) -> bool:
        """Returns whether the task must be queued again."""
        tries = self._task.attempts() + 1
        if tries > MAX_ATTEMPTS:
            self._give_up("its worker was lost")
            return False
        self._persist(partial(self._record.files.write, f"{self._folder}/started", b""))
        log.info("A job started.", extra={"fields": {"kind": self._kind_name, "attempt": tries}})
        # The child is cleared away only after the job has ended, so that its caller does not wait for that.
        with ExitStack() as remains:
            try:
                verdict = self._supervise(remains)
            except UnavailableError:
                verdict = Stop.STORE_FAILED
            if isinstance(verdict, Ending):
                self._end(verdict)
                return False

        if isinstance(verdict, Stop):
            log.info("A job %s.", verdict.value)
            self._persist(partial(self._record.files.delete, self._folder))
            return verdict is Stop.HANDED_BACK  # After a failure of the store, recovery queues it in a moment.
        log.warning("A job was interrupted: %s.", verdict.cause)
        if tries >= MAX_ATTEMPTS:
            self._give_up(verdict.cause)
        return tries < MAX_ATTEMPTS

    def _supervise(self, remains: ExitStack) -> Verdict:
        work = partial(run_task, self._task, self._kind, self._folder)
        # The worker owns the child's temporary files, so that they go however the child ends.
        with disk_failures():
            scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        remains.enter_context(scratch)
        channel = remains.enter_context(closing(Channel()))
        pid = self._host.fork(partial(compute, work, channel, scratch.name))
        watch = remains.enter_context(closing(Watch(pid, channel.has_report)))
        with lookout(self._record, self._host.recover) as is_closed:
            outcome: Verdict | int | None = watch.wait(partial(self._tick, pid, channel, is_closed))
        # Its temporary files may be what filled the disk, on which the job's end must now be written.
        scratch.cleanup()
        if isinstance(outcome, int):
            return Interruption(_describe_exit(outcome))
        if outcome is not None:
            return outcome
        report = channel.receive()
        with suppress(UnavailableError):
            add_counts(self._services.backend.redis, report.counts)
        return report.ending or Stop.STORE_FAILED

    def _tick(self, pid: int, channel: Channel, is_closed: threading.Event) -> Verdict | None:
        """Why the child must be stopped, if it must. Nothing here waits for the file store."""
        seconds = time.monotonic() - self._started
        if seconds > self._settings.job_seconds:
            limit = f"{self._settings.job_seconds:g} seconds (OGIVE_JOB_SECONDS)"
            return failure(TooLargeError(f"The job was stopped at its time limit of {limit}."))
        used = memory_used(pid)
        if used > self._memory.each:
            limit = f"{self._memory.each / 2**20:,.0f} MiB (OGIVE_JOB_MEMORY_BYTES)"
            return failure(TooLargeError(f"The job was stopped at its memory limit of {limit}."))
        if self._memory.must_give_way(pid, used):
            return Interruption("it and the jobs beside it needed more memory than their machine has")
        if not self._host.keeps_going(seconds):
            return Stop.HANDED_BACK
        if not self._renew_lease(*channel.progress()):
            return Stop.LEASE_LOST
        return Stop.CLOSED if is_closed.is_set() else None

    def _renew_lease(self, fraction: float, message: str) -> bool:
        """False if another worker has taken the task over. The job goes on while Redis is away."""
        lease = self._lease._replace(fraction=fraction, message=message)
        with suppress(UnavailableError):
            return self._queue.hold(self._task.name, lease, self._settings.lease_seconds)
        return True

    def _persist(self, call: Callable[[], object]) -> object:
        """Make a call to the store until it succeeds, keeping the lease, unless the worker must stop."""
        while True:
            try:
                return call()
            except UnavailableError:
                if not self._host.keeps_going(0):
                    raise
                self._renew_lease(0, WAITING_FOR_STORE)
                time.sleep(_STORE_RETRY_SECONDS)

    def _give_up(self, cause: str) -> None:
        self._end(failure(OgiveError(f"The job was interrupted {MAX_ATTEMPTS} times; the last time, {cause}.")))

    def _end(self, ending: Ending) -> None:
        ending.started_at = ending.started_at or self._lease.started_at
        ending.ended_at = now()
        if ending.status == "failed":
            # What the attempt wrote may be what filled the disk.
            with suppress(UnavailableError):
                self._record.files.delete(self._folder)
        if self._persist(partial(self._task.end, ending)):
            seconds = (ending.ended_at - ending.started_at).total_seconds()
            log.info("A job %s.", ending.status, extra={"fields": {"kind": self._kind_name, "seconds": seconds}})
            with suppress(UnavailableError):
                count_job(self._services.backend.redis, self._kind_name, self._services.tenant, ending.status, seconds)


def _describe_exit(exit_code: int) -> str:
    if exit_code >= 0:
        return f"its process ended with status {exit_code}"
    cause = f"its process ended with signal {-exit_code}"
    return f"{cause}, as happens when a machine runs out of memory" if exit_code == -signal.SIGKILL else cause
