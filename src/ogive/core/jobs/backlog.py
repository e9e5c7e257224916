"""The jobs that have not ended, as the file store has them, whatever Redis has lost."""

import time
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

from ogive.core.errors import UnavailableError
from ogive.core.store.ids import id_time
from ogive.core.store.job_queue import queue_of
from ogive.core.store.job_records import JobRecord, pending_jobs
from ogive.core.store.services import Backend


class Backlog(NamedTuple):
    open_by_tenant: Counter[str]
    waiting: int
    """The open jobs that no worker is known to hold."""
    oldest_seconds: float
    """The age of the oldest of those, or 0."""
    free_bytes: int | None


def read_backlog(backend: Backend) -> Backlog:
    records = pending_jobs(backend)
    tenants = {record.services.tenant for record in records}
    running: set[str] = set()
    with suppress(UnavailableError):
        for tenant in tenants:
            running |= queue_of(backend.services(tenant)).running_jobs()
    waiting = [record for record in records if record.id not in running]
    # A job's mark outlasts the job until a worker has tidied it away.
    oldest = next(filter(JobRecord.is_open, waiting), None)
    return Backlog(
        open_by_tenant=Counter(record.services.tenant for record in records),
        waiting=len(waiting) - waiting.index(oldest) if oldest else 0,
        oldest_seconds=max(time.time() - id_time(oldest.id), 0.0) if oldest else 0.0,
        free_bytes=backend.files.free_bytes(),
    )
