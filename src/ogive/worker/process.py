"""One worker process."""

import logging
import time

from redis import RedisError

from ogive.core.analyses.catalogue import queued_analyses
from ogive.core.settings import Settings
from ogive.core.store.services import Backend, locate_files
from ogive.worker.job_worker import JobWorker
from ogive.worker.store_proxy import fork_safe

_RETRY_SECONDS = 0.5
# An embedded Redis may need a moment to start, so the first complaint waits.
_FIRST_COMPLAINT_SECONDS = 2
_COMPLAINT_SECONDS = 60

log = logging.getLogger("ogive.worker")


def work(settings: Settings, worker: type[JobWorker], most_jobs: int) -> None:
    """Run jobs until a signal. `most_jobs` is how many the workers of this server may run at once."""
    files = locate_files(settings)
    backend = Backend(settings, fork_safe(files) if files.is_remote else files)
    kinds = {analysis.name: analysis.code for analysis in queued_analyses()}
    complaint_due = time.monotonic() + _FIRST_COMPLAINT_SECONDS
    while True:
        try:
            worker(backend, kinds, most_jobs).work(logging_level="WARNING")
            return
        except RedisError as error:
            # Only a worker's registration needs Redis to be there. Afterwards it rides out Redis's absences itself.
            if time.monotonic() > complaint_due:
                complaint_due = time.monotonic() + _COMPLAINT_SECONDS
                log.error("The worker cannot register with Redis, and keeps trying: %s", error)
            time.sleep(_RETRY_SECONDS)
