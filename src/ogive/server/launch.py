"""What `ogive serve`, `ogive api` and `ogive worker` start."""

import errno
import fcntl
import logging
import os
import resource
import socket
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from ogive.app.gateway.loopback import is_loopback
from ogive.core.errors import ConflictError, InvalidInputError
from ogive.core.logs import configure_logs
from ogive.core.settings import Settings, export, load_settings
from ogive.core.store.services import Backend
from ogive.server.children import after_api, api_processes, worker_processes
from ogive.server.embedded_redis import embedded_redis
from ogive.server.supervisor import Supervisor

# A socket's path holds about 100 bytes.
_LONGEST_TEMPORARY_FOLDER = 60

log = logging.getLogger(__name__)


def launch(*, api: bool, workers: bool) -> None:
    """Run the API, the workers or both until a signal ends them. Only both together may embed Redis."""
    settings = load_settings()
    configure_logs(settings)
    if not (settings.redis_url or (api and workers)):
        raise InvalidInputError("Set OGIVE_REDIS_URL to the Redis that API and workers share, or run `ogive serve`.")
    _allow_many_connections()
    with ExitStack() as stack:
        runtime = Path(stack.enter_context(_runtime_folder()))
        children = []
        if not settings.redis_url:
            _claim(settings.data_dir, stack)
            redis, url = embedded_redis(settings.data_dir.absolute() / "redis", runtime)
            export(redis_url=url)
            children.append(redis)
        backend = Backend(load_settings())
        may_start = after_api(runtime) if api else lambda: True
        if api:
            _refuse_exposure(backend)
            listener, bulk = stack.enter_context(_listen(settings)), stack.enter_context(socket.socket(socket.AF_UNIX))
            bulk.bind(str(runtime / "bulk.sock"))
            bulk.listen(socket.SOMAXCONN)
            children += api_processes(settings, listener, bulk, runtime, may_start)
            url = _url(listener)
            print(f"Ogive is starting at {url} (API reference: {url}/docs). Ctrl-C stops it.", flush=True)
            if settings.warm != "none":
                log.info("Loading the kernels. On the first start they are compiled, which takes about a minute.")
        if workers:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="ogive-", ignore_cleanup_errors=True))
            children += worker_processes(backend, runtime, Path(scratch), may_start)
        Supervisor(children, settings.drain_seconds).run()


def _refuse_exposure(backend: Backend) -> None:
    settings = backend.settings
    if not (is_loopback(settings.host) or settings.allow_open or backend.files.names("keys")):
        raise InvalidInputError(
            f"On {settings.host}, anyone who reaches this machine could read and delete all data. "
            "Make a key first with `ogive keys create`, or pass --allow-open."
        )


def _allow_many_connections() -> None:
    """Raise the limit on open files, often 1,024, as far as is allowed."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2**20) if hard > 0 else 10_240), hard))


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
