"""Every use of RQ's worker beyond its documented interface. tests/worker/test_rq_internals.py holds RQ to them.

RQ gives the queues, the fork and the register of workers. Its own bookkeeping of runs is left out, because it notices
a dead worker only after a minute or more, and forgets everything when Redis is emptied.
"""

import os
import signal
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from redis import Redis, RedisError
from rq import Queue, Worker
from rq.job import Job
from rq.serializers import JSONSerializer

from ogive.core.processes.lifetime import die_with_parent

# A worker that has not been heard from for this long no longer counts.
WORKER_TTL_SECONDS = 16


class BareWorker(Worker, ABC):
    """RQ's forking worker, reduced to a loop that calls `take` and then `handle`."""

    def __init__(self, queues: list[Queue], redis: Redis) -> None:
        super().__init__(queues, connection=redis, serializer=JSONSerializer, worker_ttl=WORKER_TTL_SECONDS)

    @abstractmethod
    def take(self) -> tuple[Job, Queue] | None:
        """The next entry of a queue, if there is one within a moment."""

    @abstractmethod
    def handle(self, job: Job, queue: Queue) -> None: ...

    @abstractmethod
    def on_stop(self) -> None:
        """Called when a signal asks the worker to stop."""

    @property
    def is_stopping(self) -> bool:
        return self._stop_requested

    def fork(self, life: Callable[[], None]) -> int:
        """Run `life` in a child, and return its pid."""
        self._life = life
        self._parent = os.getpid()
        self.fork_work_horse(*self._entry)
        pid = self._horse_pid
        # The attempt watches the child, and RQ must not.
        self._horse_pid = 0
        return pid

    def announce(self, redis: Redis) -> None:
        """Keep this worker in RQ's register, and put it back there if Redis has been emptied."""
        if not redis.exists(self.key):
            self.register_birth()  # type: ignore[no-untyped-call]
        super().heartbeat(self.worker_ttl, redis)  # type: ignore[arg-type]

    # The rest overrides RQ's own methods.

    def dequeue_job_and_maintain_ttl(self, *unused: Any, **also_unused: Any) -> tuple[Job, Queue] | None:
        while not self._stop_requested:
            if taken := self.take():
                return taken
        return None

    def execute_job(self, job: Job, queue: Queue) -> None:
        self._entry = job, queue
        self.handle(job, queue)

    def perform_job(self, *unused: Any, **also_unused: Any) -> bool:
        die_with_parent(self._parent)
        self._life()
        return True

    def request_stop(self, *unused: Any) -> None:
        self._stop_requested = True
        self.on_stop()

    def teardown(self) -> None:
        with suppress(RedisError):
            super().teardown()  # type: ignore[no-untyped-call]

    def _install_signal_handlers(self) -> None:
        signal.signal(signal.SIGTERM, self.request_stop)
        signal.signal(signal.SIGINT, self.request_stop)

    def _skip(self, *unused: Any, **also_unused: Any) -> None:
        """RQ's commands need a lasting thread, which a forking process should not have.

        Its registries are not used, and the process keeps the title that the supervisor gave it.
        """

    heartbeat = subscribe = unsubscribe = run_maintenance_tasks = check_for_suspension = procline = _skip
