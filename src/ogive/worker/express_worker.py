"""A worker kept free for short jobs, so that one tenant's long fits cannot hold up another's short ones."""

import time

from rq import Queue
from rq.job import Job
from rq.serializers import JSONSerializer

from ogive.core.store.job_queue import JobQueue, queued_tenants, rq_queue
from ogive.worker.job_worker import JobWorker

LOOK_SECONDS = 0.5


class ExpressWorker(JobWorker):
    """Takes a job that no other worker is free for, from a tenant with none running. A long one is handed back."""

    _seen: frozenset[str] = frozenset()

    def keeps_going(self, seconds: float) -> bool:
        return super().keeps_going(seconds) and seconds < self._backend.settings.express_seconds

    def _dequeue(self) -> tuple[Job, Queue] | None:
        time.sleep(LOOK_SECONDS)
        tenants = sorted(queued_tenants(self.connection), key=lambda tenant: self._last_served.get(tenant, 0.0))
        idle = (tenant for tenant in tenants if not JobQueue(self._backend.redis, tenant).running_count())
        queues = (rq_queue(self.connection, tenant, "new") for tenant in idle)
        waiting = [(queue, frozenset(queue.get_job_ids())) for queue in queues]
        # A free worker would have taken whatever was there at the last look.
        stuck = [queue for queue, names in waiting if names & self._seen]
        self._seen = frozenset().union(*(names for _, names in waiting))
        # Given a single queue, RQ would keep a second list of the ids taken from it.
        return Queue.dequeue_any(2 * stuck, None, connection=self.connection, serializer=JSONSerializer)
