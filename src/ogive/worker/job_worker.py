"""RQ's forking worker, with the file store as the record of jobs.

RQ gives the queues, the fork and the register of workers. Its own bookkeeping of runs is replaced by leases,
because it notices a dead worker only after a minute or more, and forgets everything when Redis is emptied.
"""

import logging
import os
import signal
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from redis import RedisError
from rq import Queue, Worker
from rq.exceptions import DequeueTimeout
from rq.job import Job
from rq.serializers import JSONSerializer

from ogive.core.errors import UnavailableError
from ogive.core.jobs.kinds import JobKind
from ogive.core.jobs.retention import DAY, expire
from ogive.core.logs import log_context
from ogive.core.processes import die_with_parent
from ogive.core.store.job_queue import LANES, JobQueue, queue_owner, queued_tenants, rq_queue
from ogive.core.store.job_records import Task
from ogive.core.store.redis_link import QUEUE_TIMEOUT, connect
from ogive.core.store.services import DEFAULT_TENANT, Backend
from ogive.worker.attempt import Attempt
from ogive.worker.kernels import load_kernels
from ogive.worker.recovery import is_my_turn, recover_jobs

EXPIRY_SECONDS = 3600

log = logging.getLogger(__name__)


class JobWorker(Worker):
    def __init__(self, backend: Backend, kinds: Mapping[str, JobKind]) -> None:
        redis = connect(backend.settings.redis_url or "", QUEUE_TIMEOUT)
        queues = [rq_queue(redis, DEFAULT_TENANT, lane) for lane in LANES]
        super().__init__(queues, connection=redis, serializer=JSONSerializer, worker_ttl=16)
        self._backend, self._kinds = backend, kinds
        self._served: dict[str, float] = {}
        self._chores_due = 0.0
        self._drained_at = float("inf")

    def dequeue_job_and_maintain_ttl(self, *unused: Any, **also_unused: Any) -> tuple[Job, Queue] | None:
        while not self._stop_requested:
            self._do_chores()
            try:
                self._expire()
                if taken := self._take():
                    return taken
            except DequeueTimeout:
                continue
            except (RedisError, UnavailableError):
                time.sleep(0.25)
        return None

    def execute_job(self, job: Job, queue: Queue) -> None:
        tenant = queue_owner(queue.name)[1]
        self._served[tenant] = time.monotonic()
        self._entry = job, queue
        log_context.set({"job": job.id, "tenant": tenant})
        # After such a failure the job is still open in the store, where recovery finds it.
        with suppress(RedisError, UnavailableError):
            self.connection.delete(job.key)
            if task := Task.named(job.id, self._backend.services(tenant)):
                self._attempt(task)
        log_context.set(None)

    def fork(self, life: Callable[[], None]) -> int:
        self._life, self._parent = life, os.getpid()
        self.fork_work_horse(*self._entry)
        pid, self._horse_pid = self._horse_pid, 0
        return pid

    def perform_job(self, *unused: Any, **also_unused: Any) -> bool:
        die_with_parent(self._parent)
        self._life()
        return True

    def keeps_going(self, seconds: float) -> bool:
        self._do_chores()
        return time.monotonic() < self._drained_at

    def request_stop(self, *unused: Any) -> None:
        """Take no more jobs, and give the running one the time to drain."""
        self._stop_requested = True
        self._drained_at = min(self._drained_at, time.monotonic() + self._backend.settings.drain_seconds)

    def heartbeat(self, *unused: Any, **also_unused: Any) -> None:
        with suppress(UnavailableError), self._backend.redis() as redis:
            if not redis.exists(self.key):
                self.register_birth()  # type: ignore[no-untyped-call]
            super().heartbeat(self.worker_ttl, redis)  # type: ignore[arg-type]

    def teardown(self) -> None:
        with suppress(RedisError):
            super().teardown()  # type: ignore[no-untyped-call]

    def _install_signal_handlers(self) -> None:
        signal.signal(signal.SIGTERM, self.request_stop)
        signal.signal(signal.SIGINT, self.request_stop)

    def _skip(self, *unused: Any, **also_unused: Any) -> None:
        """RQ's commands need a thread, which a forking process should not have; its registries are not used."""

    subscribe = unsubscribe = run_maintenance_tasks = check_for_suspension = _skip

    def _attempt(self, task: Task) -> None:
        if (ticket := task.record.ticket()) is None:
            return
        if ticket.kind not in self._kinds:
            # During an upgrade, a newer worker will get it once recovery has queued it again.
            log.warning("This worker does not know jobs of kind %r.", ticket.kind)
            return
        attempt = Attempt(task, self._kinds[ticket.kind], self)
        attempt.run()
        if not self._stop_requested:
            load_kernels(attempt.kernels)

    def _take(self) -> tuple[Job, Queue] | None:
        """First the tenants with the fewest jobs running, then the one that has waited longest for this worker."""

        def turn(tenant: str) -> tuple[int, float]:
            return JobQueue(self._backend.redis, tenant).running_count(), self._served.get(tenant, 0.0)

        tenants = sorted(queued_tenants(self.connection) | {DEFAULT_TENANT}, key=turn)
        queues = [rq_queue(self.connection, tenant, lane) for tenant in tenants for lane in LANES]
        return Queue.dequeue_any(queues, 1, connection=self.connection, serializer=JSONSerializer)

    def _expire(self) -> None:
        """Only between jobs, since it may take longer than a lease lasts."""
        every = min(EXPIRY_SECONDS, (self._backend.settings.retention_days or 1) * DAY / 2)
        if is_my_turn(self._backend, "expiry", every):
            expire(self._backend)

    def _do_chores(self) -> None:
        if time.monotonic() < self._chores_due:
            return
        every = self._backend.settings.lease_seconds / 5
        self._chores_due = time.monotonic() + min(every, self.worker_ttl / 4)
        self.heartbeat()
        context = log_context.set(None)
        with suppress(UnavailableError):
            if is_my_turn(self._backend, "recovery", 0.9 * every):
                recover_jobs(self._backend)
        log_context.reset(context)
