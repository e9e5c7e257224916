"""One worker process."""

import os
import time

from redis import RedisError

from ogive.core.discovery import modules
from ogive.core.logs import configure_logs
from ogive.core.processes import die_with_parent
from ogive.core.settings import load_settings
from ogive.core.store.services import Backend
from ogive.worker.job_worker import JobWorker


def main() -> None:
    die_with_parent(os.getppid())
    settings = load_settings()
    configure_logs(settings)
    backend = Backend(settings)
    kinds = {task.KIND.name: task.KIND for task in modules("ogive.worker.tasks")}
    while True:
        try:
            JobWorker(backend, kinds).work(logging_level="WARNING")
            return
        except RedisError:
            # Only a worker's registration needs Redis to be there. Afterwards it rides out Redis's absences itself.
            time.sleep(0.5)


if __name__ == "__main__":
    main()
