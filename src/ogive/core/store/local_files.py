"""The file store in a local folder.

obstore renames a file into place without syncing it, so a power cut could leave an empty file under a good name.
Here the content is synced first, then the name.
"""

import errno
import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ogive.core.errors import NotFoundError, OgiveError
from ogive.core.store.faults import StoreError, store_call, store_failure
from ogive.core.store.files import Entry, FileStore, checked, is_safe_name

# A draft lies beside its target, so it goes when their folder is deleted. Listings skip all hidden files.
_DRAFT = ".draft-"

DISK_FULL = "The disk is full: delete datasets or jobs, or give the service more room."


class DiskFullError(StoreError):
    """A file could not be written for want of room."""


class LocalFiles(FileStore):
    def __init__(self, root: Path) -> None:
        self._root = root.absolute()
        self.address = str(self._root)

    def within(self, folder: str) -> "LocalFiles":
        return LocalFiles(self._locate(folder))

    @store_call
    def read(self, path: str) -> bytes | None:
        with disk_failures(), suppress(FileNotFoundError):
            return self._locate(path).read_bytes()
        return None

    @store_call
    def exists(self, path: str) -> bool:
        with disk_failures(), suppress(FileNotFoundError):
            return stat.S_ISREG(self._locate(path).stat().st_mode)
        return False

    @store_call
    def write(self, path: str, content: bytes) -> None:
        with self.writing(path) as draft:
            draft.write_bytes(content)

    @store_call
    def create(self, path: str, content: bytes) -> bool:
        target = self._locate(path)
        with self._draft(target) as draft:
            draft.write_bytes(content)
            _sync(draft)
            try:
                os.link(draft, target)
            except FileExistsError:
                return False
            finally:
                _sync(target.parent)
        return True

    @contextmanager
    def writing(self, path: str) -> Iterator[Path]:
        target = self._locate(path)
        with self._draft(target) as draft:
            yield draft
            _sync(draft)
            draft.replace(target)
            _sync(target.parent)

    @contextmanager
    def reading(self, path: str) -> Iterator[Path]:
        if not self.exists(path):
            raise NotFoundError("The stored file has been deleted.")
        yield self._locate(path)

    @store_call
    def names(self, folder: str) -> list[str]:
        with disk_failures(), suppress(FileNotFoundError):
            return sorted(filter(is_safe_name, os.listdir(self._locate(folder))))
        return []

    @store_call
    def entries(self, folder: str) -> list[Entry]:
        found = []
        with disk_failures():
            for parent, folders, names in os.walk(self._locate(folder), onerror=_unless_absent):
                folders[:] = filter(is_safe_name, folders)
                within = os.path.relpath(parent, self._root)
                for name in filter(is_safe_name, names):
                    with suppress(FileNotFoundError):
                        status = os.stat(f"{parent}/{name}")
                        found.append(Entry(f"{within}/{name}", status.st_size, status.st_mtime))
        return sorted(found)

    @store_call
    def delete(self, path: str) -> None:
        target = self._locate(path)
        with disk_failures(), suppress(FileNotFoundError):
            if target.is_dir():
                # Another process may be writing or deleting in there, so only what is left after that is a failure.
                shutil.rmtree(target, ignore_errors=True)
                if target.exists():
                    shutil.rmtree(target)
            else:
                target.unlink()
            _sync(target.parent)

    def free_bytes(self) -> int:
        with disk_failures():
            return shutil.disk_usage(self._root).free

    def sweep(self, seconds: float) -> None:
        with disk_failures():
            for draft in self._root.rglob(f"{_DRAFT}*"):
                with suppress(FileNotFoundError):
                    if draft.stat().st_mtime < time.time() - seconds:
                        draft.unlink()

    def _locate(self, path: str) -> Path:
        return self._root / checked(path)

    @contextmanager
    def _draft(self, target: Path) -> Iterator[Path]:
        draft = target.with_name(f"{_DRAFT}{secrets.token_hex(12)}{target.suffix}")
        with disk_failures():
            _make_folder(target.parent)
            try:
                yield draft
            finally:
                draft.unlink(missing_ok=True)


@contextmanager
def disk_failures() -> Iterator[None]:
    """Turn a failure of the disk into a `StoreError`."""
    try:
        yield
    except OgiveError:
        raise
    except Exception as error:
        if is_disk_full(error):
            raise DiskFullError(store_failure(error, DISK_FULL).detail) from error
        if isinstance(error, OSError):
            detail = f"The file store failed: {error.strerror or 'an input or output error'}."
            raise store_failure(error, detail) from error
        raise


def is_disk_full(error: BaseException) -> bool:
    """polars raises errors of its own, which have the system's only in their text, as Rust writes it."""
    codes = (errno.ENOSPC, errno.EDQUOT)
    return getattr(error, "errno", None) in codes or any(f"(os error {code})" in str(error) for code in codes)


def _unless_absent(error: OSError) -> None:
    """A folder that cannot be read must not pass for an empty one: without keys, the service is open."""
    if not isinstance(error, FileNotFoundError):
        raise error


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        _sync(folder.parent)
