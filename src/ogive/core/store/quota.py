"""A tenant's files, with a limit on their total size."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from ogive.core.errors import TooLargeError
from ogive.core.store.files import Entry, FileStore

RECOUNT_SECONDS = 1.0


class Quota:
    """Counts the store afresh each second and before any refusal, and adds its own process's writes in between."""

    def __init__(self, limit: Callable[[], int | None], count: Callable[[], int]) -> None:
        self._read_limit = limit
        self._count = count
        self._limit = math.inf
        self._used = 0
        self._counted_at = -math.inf
        self._lock = threading.Lock()

    def take(self, size: int) -> None:
        if not size:
            return
        with self._lock:
            if time.monotonic() - self._counted_at > RECOUNT_SECONDS or self._used + size > self._limit:
                self._recount()
            if self._used + size > self._limit:
                raise TooLargeError(
                    f"Storing this would pass your limit of {self._limit:,} stored bytes: delete datasets or jobs."
                )
            self._used += size

    def _recount(self) -> None:
        limit = self._read_limit()
        self._limit = math.inf if limit is None else limit
        # Without a limit, the store need not be listed.
        self._used = 0 if limit is None else self._count()
        self._counted_at = time.monotonic()


class QuotaFiles(FileStore):
    """`create` is exempt: it writes the small records without which a job could not end."""

    def __init__(self, files: FileStore, quota: Quota) -> None:
        self._files = files
        self._quota = quota

    def within(self, folder: str) -> "QuotaFiles":
        return QuotaFiles(self._files.within(folder), self._quota)

    def write(self, path: str, content: bytes) -> None:
        self._quota.take(len(content))
        self._files.write(path, content)

    @contextmanager
    def writing(self, path: str) -> Iterator[Path]:
        with self._files.writing(path) as draft:
            yield draft
            self._quota.take(draft.stat().st_size)

    def read(self, path: str) -> bytes | None:
        return self._files.read(path)

    def exists(self, path: str) -> bool:
        return self._files.exists(path)

    def create(self, path: str, content: bytes) -> bool:
        return self._files.create(path, content)

    def reading(self, path: str) -> AbstractContextManager[Path]:
        return self._files.reading(path)

    def names(self, folder: str) -> list[str]:
        return self._files.names(folder)

    def entries(self, folder: str) -> list[Entry]:
        return self._files.entries(folder)

    def delete(self, path: str) -> None:
        self._files.delete(path)
