"""One worker process. Its arguments are `regular` or `express`, and how many jobs its server may run at once."""

import gc
import logging
import os
import sys
import time

from redis import RedisError

from ogive.core.analyses.catalogue import queued_analyses
from ogive.core.logs import configure_logs
from ogive.core.processes.lifetime import die_with_parent
from ogive.core.settings import load_settings
from ogive.core.store.services import Backend, locate_files
from ogive.worker.express_worker import ExpressWorker
from ogive.worker.job_worker import JobWorker
from ogive.worker.store_proxy import fork_safe

_RETRY_SECONDS = 0.5
# An embedded Redis may need a moment to start, so the first complaint waits.
_FIRST_COMPLAINT_SECONDS = 2
_COMPLAINT_SECONDS = 60

log = logging.getLogger("ogive.worker")


def main(role: str, most_jobs: str) -> None:
    die_with_parent(os.getppid())
    settings = load_settings()
    configure_logs(settings)
    files = locate_files(settings)
    backend = Backend(settings, fork_safe(files) if files.is_remote else files)
    kinds = {analysis.name: analysis.code for analysis in queued_analyses()}
    # Otherwise a collection in each child would touch, and so copy, all that the imports made.
    gc.freeze()
    worker = ExpressWorker if role == "express" else JobWorker
    complaint_due = time.monotonic() + _FIRST_COMPLAINT_SECONDS
    while True:
        try:
            worker(backend, kinds, int(most_jobs)).work(logging_level="WARNING")
            return
        except RedisError as error:
            # Only a worker's registration needs Redis to be there. Afterwards it rides out Redis's absences itself.
            if time.monotonic() > complaint_due:
                complaint_due = time.monotonic() + _COMPLAINT_SECONDS
                log.error("The worker cannot register with Redis, and keeps trying: %s", error)
            time.sleep(_RETRY_SECONDS)


if __name__ == "__main__":
    main(*sys.argv[1:])
