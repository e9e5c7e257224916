"""One worker process, whose argument is `regular` or `express`."""

import gc
import os
import sys
import time

from redis import RedisError

from ogive.core.discovery import modules
from ogive.core.logs import configure_logs
from ogive.core.processes import die_with_parent
from ogive.core.settings import load_settings
from ogive.core.store.local_files import LocalFiles
from ogive.core.store.services import Backend, locate_files
from ogive.worker.express_worker import ExpressWorker
from ogive.worker.job_worker import JobWorker
from ogive.worker.store_proxy import fork_safe


def main(role: str) -> None:
    die_with_parent(os.getppid())
    settings = load_settings()
    configure_logs(settings)
    files = locate_files(settings)
    backend = Backend(settings, files if isinstance(files, LocalFiles) else fork_safe(files))
    kinds = {task.KIND.name: task.KIND for task in modules("ogive.worker.tasks")}
    # Otherwise a collection in each child would touch, and so copy, all that the imports made.
    gc.freeze()
    while True:
        try:
            (ExpressWorker if role == "express" else JobWorker)(backend, kinds).work(logging_level="WARNING")
            return
        except RedisError:
            # Only a worker's registration needs Redis to be there. Afterwards it rides out Redis's absences itself.
            time.sleep(0.5)


if __name__ == "__main__":
    main(sys.argv[1])
