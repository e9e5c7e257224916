"""A copy of a store that is consistent although the service goes on writing.

Every file is written whole or not at all. A dataset or job exists once its marker does (`summary.json`, `job.json`),
and a job has ended once its `end.json` does; each is written after the files that it refers to, and deleted before
them. So the copy reads a folder's markers first, copies the rest, checks that the folder still exists, and writes the
markers last. Jobs are copied before datasets and banks, so that what a job refers to is older, and is found.
"""

import shutil
from dataclasses import dataclass

from ogive.core.errors import ConflictError, NotFoundError
from ogive.core.store.files import BACKUP_MARK, FORMAT_FILE, Entry, FileStore, check_format
from ogive.core.store.ids import ID

_SHARED_FOLDERS = ("keys", "limits")
# Files in these are named by their content's hash, and so never change.
_HASHED_FOLDERS = ("banks", "designs")


@dataclass
class Tally:
    copied: int = 0
    copied_bytes: int = 0
    kept: int = 0
    removed: int = 0


def back_up(source: FileStore, target: FileStore) -> Tally:
    """Make `target` a copy of `source`. It must be empty, or an earlier backup of that store."""
    stamp = source.read(FORMAT_FILE)
    if stamp is None:
        raise NotFoundError("There is no store to back up: check --data-dir or OGIVE_STORAGE_URL.")
    check_format(source)
    _claim(source, target)
    copy = _Copy(source, target)
    for tenant in source.names("tenants"):
        copy.tenant(tenant)
    copy.remove_absent("tenants")
    for folder in _SHARED_FOLDERS:
        copy.files(folder, may_change=True)
    target.write(FORMAT_FILE, stamp)
    return copy.tally


def _claim(source: FileStore, target: FileStore) -> None:
    """Refuse a target that is a store in its own right, or the backup of another: its files would be removed."""
    origin = source.address.encode()
    has_content = target.exists(FORMAT_FILE) or any(target.names(folder) for folder in ("tenants", *_SHARED_FOLDERS))
    if has_content and target.read(BACKUP_MARK) != origin:
        raise ConflictError("The target holds a store that is no backup of this one: choose an empty folder or prefix.")
    target.write(BACKUP_MARK, origin)


class _Copy:
    def __init__(self, source: FileStore, target: FileStore) -> None:
        self.tally = Tally()
        self._source = source
        self._target = target

    def tenant(self, tenant: str) -> None:
        root = f"tenants/{tenant}"
        for job in filter(ID.fullmatch, self._source.names(f"{root}/jobs")):
            self._job(tenant, job)
        self.remove_absent(f"{root}/jobs")
        for dataset in filter(ID.fullmatch, self._source.names(f"{root}/datasets")):
            folder = f"{root}/datasets/{dataset}"
            self._marked_folder(folder, self._read_all(folder, ["entry.json", "summary.json"]), "summary.json")
        self.remove_absent(f"{root}/datasets")
        others = {*self._source.names(root), *self._target.names(root)} - {"jobs", "datasets"}
        for name in sorted(others):
            self.files(f"{root}/{name}", may_change=name not in _HASHED_FOLDERS)

    def files(self, folder: str, may_change: bool) -> None:
        """Mirror a folder of files that stand each by itself."""
        self._mirror(folder, self._source.entries(folder), may_change)

    def remove_absent(self, folder: str) -> None:
        for name in set(self._target.names(folder)) - set(self._source.names(folder)):
            self._remove(f"{folder}/{name}")

    def _job(self, tenant: str, job: str) -> None:
        """A job that has not ended is copied as one that has not begun, so that a restored service runs it."""
        folder = f"tenants/{tenant}/jobs/{job}"
        markers = self._read_all(folder, ["end.json", "job.json"])
        has_ended = "end.json" in markers
        exists = self._marked_folder(folder, markers, "job.json", only=None if has_ended else "request.json")
        mark = f"pending/{tenant}.{job}"
        if exists and not has_ended:
            self._target.write(mark, b"")
        elif self._target.exists(mark):
            self._target.delete(mark)

    def _marked_folder(self, folder: str, markers: dict[str, bytes], proof: str, only: str | None = None) -> bool:
        """Copy a folder whose `markers` have been read. It exists while `proof` does, which this returns."""
        if proof in markers:
            paths = {f"{folder}/{name}" for name in markers}
            entries = [entry for entry in self._source.entries(folder) if entry.path not in paths]
            if only:
                entries = [entry for entry in entries if entry.path == f"{folder}/{only}"]
            self._mirror(folder, entries, may_change=False, spared=paths)
        if proof not in markers or not self._source.exists(f"{folder}/{proof}"):
            self._remove(folder)
            return False
        for name, content in markers.items():
            self._write_if_changed(f"{folder}/{name}", content)
        return True

    def _mirror(self, folder: str, entries: list[Entry], may_change: bool, spared: set[str] | None = None) -> None:
        sizes = {entry.path: entry.size for entry in self._target.entries(folder)}
        for entry in entries:
            if may_change:
                content = self._source.read(entry.path)
                if content is not None:
                    self._write_if_changed(entry.path, content)
            elif sizes.get(entry.path) == entry.size:
                self.tally.kept += 1
            else:
                self._copy_file(entry)
        for path in sizes.keys() - {entry.path for entry in entries} - (spared or set()):
            self._remove(path)

    def _copy_file(self, entry: Entry) -> None:
        try:
            with (
                self._source.reading(entry.path) as stored,
                stored.open("rb") as file,
                self._target.writing(entry.path) as draft,
                draft.open("wb") as copy,
            ):
                shutil.copyfileobj(file, copy)
        except (NotFoundError, FileNotFoundError):
            return  # It has been deleted since it was listed.
        self.tally.copied += 1
        self.tally.copied_bytes += entry.size

    def _write_if_changed(self, path: str, content: bytes) -> None:
        if self._target.read(path) == content:
            self.tally.kept += 1
            return
        self._target.write(path, content)
        self.tally.copied += 1
        self.tally.copied_bytes += len(content)

    def _read_all(self, folder: str, names: list[str]) -> dict[str, bytes]:
        contents = {name: self._source.read(f"{folder}/{name}") for name in names}
        return {name: content for name, content in contents.items() if content is not None}

    def _remove(self, path: str) -> None:
        self.tally.removed += 1 if self._target.exists(path) else len(self._target.entries(path))
        self._target.delete(path)
