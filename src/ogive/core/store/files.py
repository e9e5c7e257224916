"""The file store: the only place where anything is kept for good.

Format version 1:

    format.json                          {"format": 1}
    keys/<id>.json                       an API key's hash and tenant
    limits/<tenant>.json                 a tenant's own limits
    changed                              a random text, written anew when a key, a limit, a bank or a design changes
    backup                               in a backup, the address of the store that it copies
    pending/<tenant>.<job id>            an empty mark for each job that has not ended
    tenants/<tenant>/banks/<id>.json
    tenants/<tenant>/bank-notes/<id>.json  a bank's name, which is no part of its id
    tenants/<tenant>/designs/<id>.json
    tenants/<tenant>/design-notes/<id>.json
    tenants/<tenant>/datasets/<id>/…
    tenants/<tenant>/jobs/<id>/…
"""

import re
import secrets
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import orjson

from ogive.core.errors import ConflictError

FORMAT = 1
FORMAT_FILE = "format.json"
CHANGE_MARK = "changed"
BACKUP_MARK = "backup"

_STEP = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,199}")


class Entry(NamedTuple):
    """A stored file. `modified` is in seconds since 1970."""

    path: str
    size: int
    modified: float


def is_safe_name(name: str) -> bool:
    """Whether a text, such as an id from a user, can be one step of a path."""
    return _STEP.fullmatch(name) is not None


def checked(path: str) -> str:
    """The path itself, once it is sure to stay inside the store."""
    if not all(map(is_safe_name, path.split("/"))):
        raise ValueError(f"{path!r} is not a path in the file store")
    return path


class FileStore(ABC):
    """Files by relative path. A write is all or nothing, and durable when it returns.

    A store that fails raises `UnavailableError`. Listings pass over hidden files and folders, which other programs
    may leave.
    """

    address: str
    """Where it is, for an operator."""
    is_remote = False
    """Whether each call crosses a network, and may be charged for."""

    @abstractmethod
    def within(self, folder: str) -> "FileStore":
        """The store of the files under a folder."""

    @abstractmethod
    def read(self, path: str) -> bytes | None:
        """A file's content, or None if there is none."""

    @abstractmethod
    def exists(self, path: str) -> bool:
        """Whether there is such a file."""

    @abstractmethod
    def write(self, path: str, content: bytes) -> None:
        """Store a file, in place of any other at that path."""

    @abstractmethod
    def create(self, path: str, content: bytes) -> bool:
        """Store a file unless there is one. Of several callers at once, exactly one gets True."""

    @abstractmethod
    def writing(self, path: str) -> AbstractContextManager[Path]:
        """A local file to fill, which is stored when the block ends without an exception."""

    @abstractmethod
    def reading(self, path: str) -> AbstractContextManager[Path]:
        """A local file with the stored content, for the length of the block. `NotFoundError` if there is none."""

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """The files and folders directly in a folder, sorted."""

    @abstractmethod
    def entries(self, folder: str) -> list[Entry]:
        """All files under a folder, at any depth."""

    @abstractmethod
    def delete(self, path: str) -> None:
        """Remove a file, or a folder with all in it. It need not exist."""

    def free_bytes(self) -> int | None:
        """The room that is left, if the store has a limit that it knows."""
        return None

    def sweep(self, seconds: float) -> None:  # noqa: B027
        """Remove what writes that began that long ago, and never ended, have left."""


def announce_change(files: FileStore) -> None:
    """Tell running servers to read the keys, the limits and the lists of banks again.

    They watch this one file, since listing a bucket every second would cost ten times as much.
    """
    files.write(CHANGE_MARK, secrets.token_hex(8).encode())


def check_format(files: FileStore) -> None:
    """Stamp a new store with the format version, and refuse one that a later release wrote."""
    stamp = files.read(FORMAT_FILE)
    if stamp is None:
        files.create(FORMAT_FILE, orjson.dumps({"format": FORMAT}))
        return
    found = orjson.loads(stamp)["format"]
    if found > FORMAT:
        raise ConflictError(
            f"The stored data has format {found}, and this release reads up to {FORMAT}: upgrade Ogive."
        )
