"""The worker that takes tasks from the tenants' queues in turn, with the file store as the record of jobs."""

import logging
import math
import time
from collections.abc import Mapping
from contextlib import suppress

from redis import RedisError
from rq import Queue
from rq.exceptions import DequeueTimeout
from rq.job import Job
from rq.serializers import JSONSerializer

from ogive.core.errors import UnavailableError
from ogive.core.jobs.kinds import JobKind
from ogive.core.jobs.retention import DAY, expire
from ogive.core.logs import log_context
from ogive.core.numerics.jit import load_cached_kernels
from ogive.core.store.job_queue import LANES, JobQueue, queue_owner, queued_tenants, rq_queue
from ogive.core.store.job_records import Task
from ogive.core.store.redis_client import connect
from ogive.core.store.redis_link import QUEUE_TIMEOUT
from ogive.core.store.services import DEFAULT_TENANT, Backend
from ogive.worker.attempt import Attempt
from ogive.worker.recovery import is_my_turn, recover_jobs
from ogive.worker.rq_internals import WORKER_TTL_SECONDS, BareWorker

EXPIRY_SECONDS = 3600

_RECOVERIES_A_LEASE = 5
_HEARTBEAT_SECONDS = WORKER_TTL_SECONDS / 4
_TAKE_SECONDS = 1
_PAUSE_AFTER_FAILURE_SECONDS = 0.25

log = logging.getLogger(__name__)


class JobWorker(BareWorker):
    def __init__(self, backend: Backend, kinds: Mapping[str, JobKind], most_jobs: int = 1) -> None:
        """`most_jobs` is how many jobs the workers of this server may run at once."""
        redis = connect(backend.settings.redis_url or "", QUEUE_TIMEOUT)
        super().__init__([rq_queue(redis, DEFAULT_TENANT, lane) for lane in LANES], redis)
        self.most_jobs = most_jobs
        self._backend = backend
        self._kinds = kinds
        self._last_served: dict[str, float] = {}
        self._heartbeat_due = 0.0
        self._recovery_due = 0.0
        self._drained_at = math.inf

    def take(self) -> tuple[Job, Queue] | None:
        self._beat()
        try:
            self.recover()
            self._expire()
            return self._dequeue()
        except DequeueTimeout:
            return None
        except (RedisError, UnavailableError):
            time.sleep(_PAUSE_AFTER_FAILURE_SECONDS)
            return None

    def handle(self, job: Job, queue: Queue) -> None:
        tenant = queue_owner(queue.name)
        self._last_served[tenant] = time.monotonic()
        log_context.set({"job": job.id, "tenant": tenant})
        # After such a failure the job is still open in the store, where recovery finds it.
        with suppress(RedisError, UnavailableError):
            self.connection.delete(job.key)
            if task := Task.named(job.id, self._backend.services(tenant)):
                self._attempt(task)
        log_context.set(None)

    def on_stop(self) -> None:
        """Give the running job the time to drain."""
        self._drained_at = min(self._drained_at, time.monotonic() + self._backend.settings.drain_seconds)

    def keeps_going(self, seconds: float) -> bool:
        self._beat()
        return time.monotonic() < self._drained_at

    def recover(self) -> None:
        """Queue lost jobs again, if that is due and no other worker has just done it."""
        if time.monotonic() < self._recovery_due:
            return
        every = self._backend.settings.lease_seconds / _RECOVERIES_A_LEASE
        self._recovery_due = time.monotonic() + every
        # The claim ends a little early, so that it is free when this worker's next turn comes.
        with suppress(UnavailableError):
            if is_my_turn(self._backend, "recovery", 0.9 * every):
                recover_jobs(self._backend)

    def _beat(self) -> None:
        if time.monotonic() >= self._heartbeat_due:
            self._heartbeat_due = time.monotonic() + _HEARTBEAT_SECONDS
            with suppress(UnavailableError), self._backend.redis() as redis:
                self.announce(redis)

    def _attempt(self, task: Task) -> None:
        ticket = task.record.ticket()
        if ticket is None:
            return
        if ticket.kind not in self._kinds:
            # During an upgrade, a newer worker will get it once recovery has queued it again.
            log.warning("This worker does not know jobs of kind %r.", ticket.kind)
            return
        Attempt(task, ticket.kind, self._kinds[ticket.kind], self).run()
        if not self.is_stopping:
            load_cached_kernels()

    def _dequeue(self) -> tuple[Job, Queue] | None:
        """First the tenants with the fewest jobs running, then the one that has waited longest for this worker."""

        def turn(tenant: str) -> tuple[int, float]:
            return JobQueue(self._backend.redis, tenant).running_count(), self._last_served.get(tenant, 0.0)

        tenants = sorted(queued_tenants(self.connection) | {DEFAULT_TENANT}, key=turn)
        queues = [rq_queue(self.connection, tenant, lane) for tenant in tenants for lane in LANES]
        return Queue.dequeue_any(queues, _TAKE_SECONDS, connection=self.connection, serializer=JSONSerializer)

    def _expire(self) -> None:
        """Only between jobs, since it may take longer than a lease lasts."""
        retention_seconds = (self._backend.settings.retention_days or 1) * DAY
        if is_my_turn(self._backend, "expiry", min(EXPIRY_SECONDS, retention_seconds / 2)):
            expire(self._backend)
