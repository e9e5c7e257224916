"""The file store in a local folder.

obstore renames a file into place without syncing it, so a power cut could leave an empty file under a good name.
Here the content is synced first, then the name.
"""

import logging
import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ogive.core.errors import NotFoundError, UnavailableError
from ogive.core.store.files import Entry, FileStore, checked, is_safe_name

# A draft lies beside its target, so it goes when their folder is deleted. Listings skip all hidden files.
_DRAFT = ".draft-"

log = logging.getLogger(__name__)


class LocalFiles(FileStore):
    def __init__(self, root: Path) -> None:
        self._root = root.absolute()

    def within(self, folder: str) -> "LocalFiles":
        return LocalFiles(self._locate(folder))

    def read(self, path: str) -> bytes | None:
        with _failures(), suppress(FileNotFoundError):
            return self._locate(path).read_bytes()
        return None

    def exists(self, path: str) -> bool:
        with _failures(), suppress(FileNotFoundError):
            return stat.S_ISREG(self._locate(path).stat().st_mode)
        return False

    def write(self, path: str, content: bytes) -> None:
        with self.writing(path) as draft:
            draft.write_bytes(content)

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

    def names(self, folder: str) -> list[str]:
        with _failures(), suppress(FileNotFoundError):
            return sorted(filter(is_safe_name, os.listdir(self._locate(folder))))
        return []

    def entries(self, folder: str) -> list[Entry]:
        found = []
        with _failures():
            for parent, _, names in os.walk(self._locate(folder), onerror=_unless_absent):
                within = os.path.relpath(parent, self._root)
                for name in filter(is_safe_name, names):
                    with suppress(FileNotFoundError):
                        status = os.stat(f"{parent}/{name}")
                        found.append(Entry(f"{within}/{name}", status.st_size, status.st_mtime))
        return sorted(found)

    def delete(self, path: str) -> None:
        target = self._locate(path)
        with _failures(), suppress(FileNotFoundError):
            if target.is_dir():
                # Another process may be writing or deleting in there, so only what is left after that is a failure.
                shutil.rmtree(target, ignore_errors=True)
                if target.exists():
                    shutil.rmtree(target)
            else:
                target.unlink()
            _sync(target.parent)

    def sweep(self, seconds: float) -> None:
        with _failures():
            for draft in self._root.rglob(f"{_DRAFT}*"):
                with suppress(FileNotFoundError):
                    if draft.stat().st_mtime < time.time() - seconds:
                        draft.unlink()

    def _locate(self, path: str) -> Path:
        return self._root / checked(path)

    @contextmanager
    def _draft(self, target: Path) -> Iterator[Path]:
        draft = target.with_name(f"{_DRAFT}{secrets.token_hex(12)}{target.suffix}")
        with _failures():
            _make_folder(target.parent)
            try:
                yield draft
            finally:
                draft.unlink(missing_ok=True)


@contextmanager
def _failures() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        log.error("The file store failed: %s", error)
        raise UnavailableError(f"The file store failed: {error.strerror or 'an input or output error'}.") from error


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
