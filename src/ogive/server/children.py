"""The API's processes and the workers, as children for the supervisor."""

import select
import shutil
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from ogive.app.gateway.slots import Slots
from ogive.core.errors import UnavailableError
from ogive.core.numerics.threads import thread_count
from ogive.core.settings import Settings
from ogive.core.store.job_queue import queued_tenants
from ogive.core.store.services import Backend
from ogive.server.supervisor import Child, python_module

_TENANT_COUNT_SECONDS = 1.0


def api_processes(listener: socket.socket, slots: Slots, bulk: socket.socket | None) -> list[Child]:
    """The processes that callers reach at `listener`, one for each slot."""
    descriptors = [listener.fileno(), slots.descriptor]
    bulk_address = [bulk.getsockname()] if bulk else []
    commands = [
        python_module("ogive.server.api_process", "public", *descriptors, slots.processes, slot, *bulk_address)
        for slot in range(slots.processes)
    ]
    return [Child("API process", command, descriptors=descriptors) for command in commands]


def bulk_scheduler(settings: Settings, bulk: socket.socket, scratch: Path, may_start: Callable[[], bool]) -> Child:
    """It starts when a request waits for it, or earlier if kernels are loaded ahead of their use."""

    def is_wanted() -> bool:
        has_caller, _, _ = select.select([bulk], [], [], 0)
        return bool(has_caller) or (settings.warm != "none" and may_start())

    return Child(
        "bulk scheduler",
        python_module("ogive.server.bulk.scheduler", bulk.fileno()),
        _forking_environment(scratch),
        [bulk.fileno()],
        serves_others=True,
        prepare=partial(_empty, scratch),
        wanted=is_wanted,
    )


def worker_processes(backend: Backend, scratch: Path, may_start: Callable[[], bool]) -> list[Child]:
    settings = backend.settings
    # A job uses all cores where it can, so a few workers are enough to keep them busy.
    count = max(2, thread_count() // 2) if settings.workers is None else settings.workers
    if not count:
        return []
    most_jobs = count + 1 if settings.express_seconds else count
    children = [_worker("regular", most_jobs, scratch / str(number), may_start) for number in range(count)]
    if settings.express_seconds:
        children.append(_worker("express", most_jobs, scratch / "express", _SeveralTenants(backend)))
    if settings.warm == "all":
        claims = scratch / "compiler"
        command = python_module("ogive.server.warming", claims, "jobs")
        environment = {"TMPDIR": str(claims)}
        prepare = partial(_empty, claims)
        children.append(Child("compiler", command, environment, once=True, prepare=prepare, wanted=may_start))
    return children


def _worker(role: str, most_jobs: int, scratch: Path, wanted: Callable[[], bool]) -> Child:
    command = python_module("ogive.worker.process", role, most_jobs)
    prepare = partial(_empty, scratch)
    return Child(f"{role} worker", command, _forking_environment(scratch), prepare=prepare, wanted=wanted)


def _forking_environment(scratch: Path) -> dict[str, str]:
    # macOS otherwise aborts a forked child that uses its system libraries.
    return {"OBJC_DISABLE_INITIALIZE_FORK_SAFETY": "YES", "TMPDIR": str(scratch)}


def _empty(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)


class _SeveralTenants:
    """Whether several tenants have queued jobs. Redis is asked only now and then."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._due = time.monotonic() + _TENANT_COUNT_SECONDS

    def __call__(self) -> bool:
        if time.monotonic() > self._due:
            self._due = time.monotonic() + _TENANT_COUNT_SECONDS
            with suppress(UnavailableError), self._backend.cache_redis() as redis:
                return len(queued_tenants(redis)) > 1
        return False
