"""Finding the stored jobs that Redis has lost track of: their worker died, or Redis itself was emptied."""

import logging
import time

from ogive.core.store.ids import id_time
from ogive.core.store.job_queue import queue_of
from ogive.core.store.job_records import DamagedError, JobRecord, pending_jobs
from ogive.core.store.redis_link import redis_key
from ogive.core.store.services import Backend

# A job without its `job.json` may still be being written for this long.
SUBMISSION_SECONDS = 600

log = logging.getLogger(__name__)


def is_my_turn(backend: Backend, chore: str, every_seconds: float) -> bool:
    """True for one of all the workers, once in that time."""
    with backend.redis() as redis:
        return bool(redis.set(redis_key("chore", chore), 1, nx=True, px=round(1000 * every_seconds)))


def recover_jobs(backend: Backend) -> None:
    """Queue every open task that is neither queued nor running, ahead of the others."""
    waiting: dict[str, set[str]] = {}
    for record in reversed(pending_jobs(backend)):
        tenant = record.services.tenant
        if tenant not in waiting:
            waiting[tenant] = set(queue_of(record.services).waiting())
        if record.id not in waiting[tenant]:
            try:
                _recover(record, waiting[tenant])
            except DamagedError as error:
                log.error(error.detail)


def _recover(record: JobRecord, waiting: set[str]) -> None:
    queue = queue_of(record.services)
    tasks = record.open_tasks()
    for task in reversed(tasks):
        # Asked again, as the task may have ended just before its lease was looked for.
        if task.name not in waiting and not queue.lease(task.name) and task.is_due():
            log.info("A job that no worker held is queued again.", extra={"fields": {"job": task.name}})
            queue.push(task.name, at_front=True)
    if not tasks and (record.ending() or time.time() - id_time(record.id) > SUBMISSION_SECONDS):
        record.tidy()
