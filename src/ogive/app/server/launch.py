"""What `ogive serve`, `ogive api` and `ogive worker` start."""

import errno
import fcntl
import os
import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path

from ogive.app.server.embedded_redis import embedded_redis
from ogive.app.server.supervisor import Child, Supervisor, python_module
from ogive.core.errors import ConflictError, InvalidInputError
from ogive.core.logs import configure_logs
from ogive.core.numerics.threads import thread_count
from ogive.core.settings import Settings, export, load_settings
from ogive.core.store.services import Backend

# A socket's path holds about 100 bytes.
_LONGEST_TEMPORARY_FOLDER = 60


def launch(*, api: bool, workers: bool) -> None:
    """Run the API, the workers or both until a signal ends them. Only both together may embed Redis."""
    settings = load_settings()
    configure_logs(settings)
    if not (settings.redis_url or (api and workers)):
        raise InvalidInputError("Set OGIVE_REDIS_URL to the Redis that API and workers share, or run `ogive serve`.")
    with ExitStack() as stack:
        runtime = Path(stack.enter_context(_runtime_folder()))
        children = []
        if not settings.redis_url:
            _claim(settings.data_dir, stack)
            redis, url = embedded_redis(settings.data_dir.absolute() / "redis", runtime)
            export(redis_url=url)
            children.append(redis)
        listener = stack.enter_context(_listen(settings)) if api else None
        Backend(settings)
        if listener:
            children += _api_processes(settings, listener, runtime)
            url = _url(listener)
            print(f"Ogive is starting at {url} (API reference: {url}/docs). Ctrl-C stops it.", flush=True)
        if workers:
            children += _workers(settings, runtime)
        Supervisor(children, settings.drain_seconds).run()


def _api_processes(settings: Settings, listener: socket.socket, runtime: Path) -> list[Child]:
    command = python_module("ogive.app.server.api_process", listener.fileno())
    environment = {"PROMETHEUS_MULTIPROC_DIR": str(runtime)}
    count = settings.api_processes or thread_count()
    return [Child("API process", command, environment, [listener.fileno()]) for _ in range(count)]


def _workers(settings: Settings, runtime: Path) -> list[Child]:
    # A job uses all cores where it can, so a few workers are enough to keep them busy.
    count = max(2, thread_count() // 2) if settings.workers is None else settings.workers
    # macOS otherwise aborts a forked child that uses its system libraries.
    environment = {"OBJC_DISABLE_INITIALIZE_FORK_SAFETY": "YES"}
    children = [Child("worker", python_module("ogive.worker.process"), environment) for _ in range(count)]
    if count and settings.warm == "all":
        children.append(
            Child("compiler", python_module("ogive.core.warming", runtime, "ogive.worker.tasks"), once=True)
        )
    return children


def _runtime_folder() -> tempfile.TemporaryDirectory[str]:
    short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMPORARY_FOLDER
    return tempfile.TemporaryDirectory(prefix="ogive-", dir=None if short else "/tmp", ignore_cleanup_errors=True)


def _claim(data_dir: Path, stack: ExitStack) -> None:
    """Lock the data folder: two embedded Redis servers would ruin each other's files."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = stack.enter_context((data_dir / "lock").open("a"))
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise ConflictError(f"Another Ogive is using {data_dir}: stop it, or choose another --data-dir.") from None
    except OSError as error:
        raise InvalidInputError(f"Cannot use {data_dir} as the data folder: {error.strerror}.") from None


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family, backlog=socket.SOMAXCONN)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise ConflictError(
                f"Port {settings.port} is in use: stop what uses it, or choose another --port."
            ) from None
        raise InvalidInputError(f"Cannot listen on {settings.host}, port {settings.port}: {error.strerror}.") from None


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
