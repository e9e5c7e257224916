"""The API's processes, the bulk scheduler and the workers, as children for the supervisor."""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ogive.app.gateway.slots import Slots
from ogive.core.analyses.catalogue import queued_analyses
from ogive.core.errors import UnavailableError
from ogive.core.numerics.threads import thread_count
from ogive.core.settings import Settings
from ogive.core.store.job_queue import queued_tenants
from ogive.core.store.redis_link import CACHE_PAUSE, CACHE_TIMEOUT, RedisLink
from ogive.server.api_process import serve
from ogive.server.bulk.scheduler import Scheduler
from ogive.server.child import Child
from ogive.server.preloading import preload
from ogive.server.warming import compile_kernels
from ogive.worker.express_worker import ExpressWorker
from ogive.worker.job_worker import JobWorker
from ogive.worker.process import work

_TENANT_COUNT_SECONDS = 1.0


def api_processes(settings: Settings, listener: socket.socket, slots: Slots, bulk: socket.socket | None) -> list[Child]:
    """The processes that callers reach at `listener`, one for each slot."""
    descriptors = [listener.fileno(), slots.descriptor]
    bulk_socket = bulk.getsockname() if bulk else None
    lives = [
        partial(serve, settings, listener, slots._replace(own=slot), bulk_socket) for slot in range(slots.processes)
    ]
    return [_child("API process", life, settings, descriptors=descriptors) for life in lives]


def bulk_scheduler(settings: Settings, bulk: socket.socket, scratch: Path) -> Child:
    """If no kernels are loaded ahead of their use, it starts only when a request waits for it."""

    def is_wanted() -> bool:
        has_caller, _, _ = select.select([bulk], [], [], 0)
        return bool(has_caller) or settings.warm != "none"

    return _child(
        "bulk scheduler",
        lambda: Scheduler(settings, bulk, scratch).run(),
        settings,
        descriptors=[bulk.fileno()],
        scratch=scratch,
        serves_others=True,
        wanted=is_wanted,
    )


def worker_processes(settings: Settings, scratch: Path) -> list[Child]:
    # A job uses all cores where it can, so a few workers are enough to keep them busy.
    count = max(2, thread_count() // 2) if settings.workers is None else settings.workers
    if not count:
        return []
    most_jobs = count + 1 if settings.express_seconds else count
    regular = partial(work, settings, JobWorker, most_jobs)
    children = [_child("regular worker", regular, settings, scratch=scratch / str(number)) for number in range(count)]
    if settings.express_seconds:
        express = partial(work, settings, ExpressWorker, most_jobs)
        wanted = _SeveralTenants(settings)
        children.append(_child("express worker", express, settings, scratch=scratch / "express", wanted=wanted))
    if settings.warm == "all":
        claims = scratch / "compiler"
        compiler = partial(compile_kernels, queued_analyses(), claims)
        children.append(_child("compiler", compiler, settings, scratch=claims, once=True))
    return children


def _child(name: str, life: Callable[[], int | None], settings: Settings, **options: Any) -> Child:
    return Child(name, life, prepare=partial(preload, with_kernels=settings.warm != "none"), **options)


class _SeveralTenants:
    """Whether several tenants have queued jobs. Redis is asked only now and then."""

    def __init__(self, settings: Settings) -> None:
        self._redis = RedisLink(settings.redis_url, CACHE_TIMEOUT, CACHE_PAUSE)
        self._due = time.monotonic() + _TENANT_COUNT_SECONDS

    def __call__(self) -> bool:
        if time.monotonic() > self._due:
            self._due = time.monotonic() + _TENANT_COUNT_SECONDS
            with suppress(UnavailableError), self._redis() as redis:
                return len(queued_tenants(redis)) > 1
        return False
