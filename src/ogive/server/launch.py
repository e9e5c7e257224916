"""What `ogive serve`, `ogive api` and `ogive worker` start."""

import errno
import fcntl
import logging
import os
import resource
import socket
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing import Pipe
from pathlib import Path

from ogive.app.gateway.loopback import is_loopback
from ogive.app.gateway.slots import Slots
from ogive.core.errors import ConflictError, InvalidInputError, OgiveError
from ogive.core.logs import configure_logs
from ogive.core.numerics.threads import thread_count
from ogive.core.processes.lifetime import allow_forks, fork
from ogive.core.processes.memory import memory_file
from ogive.core.settings import Settings, load_settings
from ogive.core.store.files import BACKUP_MARK, FileStore
from ogive.core.store.keys import list_keys
from ogive.core.store.services import open_files
from ogive.server.children import api_processes, bulk_scheduler, worker_processes
from ogive.server.doorman import Doorman
from ogive.server.embedded_redis import embedded_redis
from ogive.server.supervisor import Supervisor

# Open files: Linux's usual ceiling, and macOS's where it states none.
_MOST_OPEN_FILES = 2**20
_MOST_OPEN_FILES_UNSTATED = 10_240
# A socket's path holds about 100 bytes.
_LONGEST_TEMPORARY_FOLDER = 60

log = logging.getLogger(__name__)


def launch(*, api: bool, workers: bool) -> None:
    """Run the API, the workers or both until a signal ends them. Only both together may embed Redis."""
    allow_forks()
    settings = load_settings()
    configure_logs(settings)
    if not (settings.redis_url or (api and workers)):
        raise InvalidInputError("Set OGIVE_REDIS_URL to the Redis that API and workers share, or run `ogive serve`.")
    _allow_many_connections()
    with ExitStack() as stack:
        runtime = Path(stack.enter_context(_runtime_folder()))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ogive-", ignore_cleanup_errors=True)))
        children = []
        if not settings.redis_url:
            _claim(settings.data_dir, stack)
            redis, url = embedded_redis(settings.data_dir.absolute() / "redis", runtime)
            settings = settings.model_copy(update={"redis_url": url})
            children.append(redis)
        # In a process of its own, since S3's client would not survive this one's forks.
        _do_apart(partial(_check_store, settings, serves_callers=api))

        doorman = None
        if api:
            listener = stack.enter_context(_listen(settings))
            bulk = None if settings.bulk_processes == 0 else stack.enter_context(_listen_privately(runtime))
            slots = Slots(memory_file(), processes=settings.api_processes or thread_count())
            front = api_processes(settings, listener, slots, bulk)
            doorman = Doorman(listener, slots, front)
            children += front
            if bulk:
                children.append(bulk_scheduler(settings, bulk, scratch / "bulk"))
            _announce(_url(listener), settings)
        if workers:
            children += worker_processes(settings, scratch)
        Supervisor(children, settings.lame_duck_seconds + settings.drain_seconds, doorman).run()


def _do_apart(work: Callable[[], None]) -> None:
    """Do some work in a child, and raise its refusal here."""
    ours, theirs = Pipe()

    def life() -> None:
        try:
            work()
        except OgiveError as refusal:
            theirs.send(refusal)

    with ours, theirs:
        _, status = os.waitpid(fork(life), 0)
        if ours.poll():
            raise ours.recv()
    if status:
        raise OgiveError("The file store could not be checked.")


def _check_store(settings: Settings, serves_callers: bool) -> None:
    files = open_files(settings)
    _cease_to_be_a_backup(files)
    if serves_callers:
        _refuse_exposure(settings, files)


def _cease_to_be_a_backup(files: FileStore) -> None:
    """A backup that is served from gains data of its own, which the next `ogive backup` to it would remove."""
    if files.exists(BACKUP_MARK):
        files.delete(BACKUP_MARK)


def _announce(url: str, settings: Settings) -> None:
    print(f"Ogive is starting at {url} (API reference: {url}/docs). Ctrl-C stops it.", flush=True)
    if settings.warm != "none":
        log.info("Loading the kernels. On the first start they are compiled, which takes about a minute.")


def _refuse_exposure(settings: Settings, files: FileStore) -> None:
    if not (is_loopback(settings.host) or settings.allow_open or list_keys(files)):
        raise InvalidInputError(
            f"On {settings.host}, anyone who reaches this machine could read and delete all data. "
            "Make a key first with `ogive keys create`, or pass --allow-open."
        )


def _allow_many_connections() -> None:
    """Raise the limit on open files, often 1,024, as far as is allowed."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = min(hard, _MOST_OPEN_FILES) if hard > 0 else _MOST_OPEN_FILES_UNSTATED
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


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


def _listen_privately(runtime: Path) -> socket.socket:
    """The socket on which API processes pass requests to the bulk processes."""
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(runtime / "bulk.sock"))
    listener.listen(socket.SOMAXCONN)
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
