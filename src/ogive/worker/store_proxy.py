"""S3 for a process that forks.

obstore's runtime does not survive a fork: parent and child share its epoll descriptor, take each other's events
and crash. So the worker itself never calls obstore. It asks a helper process, and each job's child starts afresh.
"""

import multiprocessing
import os
import signal
from contextlib import AbstractContextManager
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from ogive.core.errors import OgiveError
from ogive.core.processes.lifetime import fork
from ogive.core.store.files import Entry, FileStore


def fork_safe(files: FileStore) -> FileStore:
    """A view of a store that this process has not used yet."""
    ours, theirs = multiprocessing.Pipe()
    fork(partial(_serve, theirs))
    theirs.close()
    return _Proxy(files, ours, owner=os.getpid())


def _serve(connection: Connection) -> None:
    # The worker still needs the store while it drains.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    while True:
        method, arguments = connection.recv()
        try:
            connection.send(method(*arguments))
        except OgiveError as error:
            connection.send(error)


class _Proxy(FileStore):
    """Only one thread may use it at a time."""

    is_remote = True

    def __init__(self, files: FileStore, connection: Connection, owner: int) -> None:
        self._files = files
        self._connection = connection
        self._owner = owner

    def within(self, folder: str) -> FileStore:
        return _Proxy(self._files.within(folder), self._connection, self._owner)

    def read(self, path: str) -> bytes | None:
        return self._call(self._files.read, path)

    def exists(self, path: str) -> bool:
        return self._call(self._files.exists, path)

    def write(self, path: str, content: bytes) -> None:
        self._call(self._files.write, path, content)

    def create(self, path: str, content: bytes) -> bool:
        return self._call(self._files.create, path, content)

    def names(self, folder: str) -> list[str]:
        return self._call(self._files.names, folder)

    def entries(self, folder: str) -> list[Entry]:
        return self._call(self._files.entries, folder)

    def delete(self, path: str) -> None:
        self._call(self._files.delete, path)

    # Only a job's child handles whole files.
    def writing(self, path: str) -> AbstractContextManager[Path]:
        return self._files.writing(path)

    def reading(self, path: str) -> AbstractContextManager[Path]:
        return self._files.reading(path)

    def _call(self, method: Any, *arguments: object) -> Any:
        if os.getpid() != self._owner:
            return method(*arguments)
        self._connection.send((method, arguments))
        answer = self._connection.recv()
        if isinstance(answer, OgiveError):
            raise answer
        return answer
