"""The API's processes and the workers, as children for the supervisor."""

import select
import shutil
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from ogive.core.errors import UnavailableError
from ogive.core.numerics.threads import thread_count
from ogive.core.settings import Settings
from ogive.core.store.job_queue import queued_tenants
from ogive.core.store.services import Backend
from ogive.server.supervisor import Child, python_module

API_MODULE = "ogive.server.api_process"
WORKER_MODULE = "ogive.worker.process"
# Made in the runtime folder by the first API process that can score.
READY_FILE = "ready"
# Enough to load cached kernels. Compiling them takes longer than jobs should wait.
HEAD_START_SECONDS = 6


def after_api(runtime: Path) -> Callable[[], bool]:
    """Whether the API has had its head start. Other processes' imports would take the cores, and double its wait."""
    due = time.monotonic() + HEAD_START_SECONDS
    return lambda: time.monotonic() > due or (runtime / READY_FILE).exists()


def api_processes(
    settings: Settings, listener: socket.socket, bulk: socket.socket, runtime: Path, may_start: Callable[[], bool]
) -> list[Child]:
    """The processes that callers reach at `listener`, and those that they pass large requests to at `bulk`."""
    environment = {"PROMETHEUS_MULTIPROC_DIR": str(runtime)}
    count = settings.api_processes or thread_count()
    bulk_count = (count + 1) // 2 if settings.bulk_processes is None else settings.bulk_processes
    command = python_module(API_MODULE, "public", listener.fileno(), *[bulk.getsockname()] * bool(bulk_count))
    children = [Child("API process", command, environment, [listener.fileno()]) for _ in range(count)]

    def wanted() -> bool:
        return (settings.warm != "none" and may_start()) or bool(select.select([bulk], [], [], 0)[0])

    command = python_module(API_MODULE, "bulk", bulk.fileno())
    return children + [
        Child("bulk process", command, environment, [bulk.fileno()], serves_others=True, wanted=wanted)
        for _ in range(bulk_count)
    ]


def worker_processes(backend: Backend, runtime: Path, scratch: Path, may_start: Callable[[], bool]) -> list[Child]:
    settings = backend.settings
    # A job uses all cores where it can, so a few workers are enough to keep them busy.
    count = max(2, thread_count() // 2) if settings.workers is None else settings.workers
    if not count:
        return []
    children = [_worker("regular", scratch / str(number), may_start) for number in range(count)]
    if settings.express_seconds:
        children.append(_worker("express", scratch / "express", _has_several_tenants(backend)))
    if settings.warm == "all":
        command = python_module("ogive.core.warming", runtime, "ogive.worker.tasks")
        children.append(Child("compiler", command, {"TMPDIR": str(scratch)}, once=True, wanted=may_start))
    return children


def _worker(role: str, scratch: Path, wanted: Callable[[], bool]) -> Child:
    # macOS otherwise aborts a forked child that uses its system libraries.
    environment = {"OBJC_DISABLE_INITIALIZE_FORK_SAFETY": "YES", "TMPDIR": str(scratch)}
    command = python_module(WORKER_MODULE, role)
    return Child(f"{role} worker", command, environment, prepare=partial(_empty, scratch), wanted=wanted)


def _empty(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)


def _has_several_tenants(backend: Backend) -> Callable[[], bool]:
    due = time.monotonic() + 1

    def ask() -> bool:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + 1
            with suppress(UnavailableError), backend.cache_redis() as redis:
                return len(queued_tenants(redis)) > 1
        return False

    return ask
