"""The file store in an S3 bucket. Credentials, region and endpoint come from the usual `AWS_*` variables."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

from obstore import exceptions
from obstore.store import S3Store

from ogive.core.errors import NotFoundError
from ogive.core.store.faults import StoreError, store_call, store_failure
from ogive.core.store.files import Entry, FileStore, checked, is_safe_name
from ogive.core.store.local_files import disk_failures

# How long the server may be silent. That time runs while a request's body is sent, so an upload gets longer.
SILENCE_SECONDS = 5
UPLOAD_SILENCE_SECONDS = 30
_SMALL_UPLOAD_BYTES = 2**20
# After a silence, calls are refused at once for this long, so that callers do not queue up to wait in turn.
_PAUSE_SECONDS = 1.0

_VARIABLES = {
    "endpoint": "AWS_ENDPOINT_URL",
    "access_key_id": "AWS_ACCESS_KEY_ID",
    "secret_access_key": "AWS_SECRET_ACCESS_KEY",
}
_ABSENT = (FileNotFoundError, exceptions.NotFoundError)
_NO_ANSWER = "The file store does not answer, or refuses the request."


class S3Files(FileStore):
    is_remote = True

    _paused_until: ClassVar[dict[str, float]] = {}

    def __init__(self, url: str, prefix: str = "") -> None:
        self._url = url
        self._prefix = prefix
        self.address = f"{url.rstrip('/')}/{prefix}"

    def within(self, folder: str) -> "S3Files":
        return S3Files(self._url, self._locate(folder) + "/")

    @store_call
    def read(self, path: str) -> bytes | None:
        with self._bucket() as bucket, suppress(*_ABSENT):
            return bytes(bucket.get(self._locate(path)).bytes())
        return None

    @store_call
    def exists(self, path: str) -> bool:
        with self._bucket() as bucket, suppress(*_ABSENT):
            return bool(bucket.head(self._locate(path)))
        return False

    @store_call
    def write(self, path: str, content: bytes) -> None:
        with self._bucket(len(content)) as bucket:
            bucket.put(self._locate(path), content)

    @store_call
    def create(self, path: str, content: bytes) -> bool:
        with self._bucket(len(content)) as bucket, suppress(exceptions.AlreadyExistsError):
            bucket.put(self._locate(path), content, mode="create")
            return True
        return False

    @contextmanager
    def writing(self, path: str) -> Iterator[Path]:
        with _scratch_file(path) as draft:
            with disk_failures():
                yield draft
            self._upload(path, draft)

    @contextmanager
    def reading(self, path: str) -> Iterator[Path]:
        with _scratch_file(path) as copy:
            self._download(path, copy)
            yield copy

    @store_call
    def names(self, folder: str) -> list[str]:
        with self._bucket() as bucket:
            listing = bucket.list_with_delimiter(self._locate(folder))
        paths = [*listing["common_prefixes"], *(found["path"] for found in listing["objects"])]
        names = (path.rpartition("/")[2] for path in paths)
        return sorted(filter(is_safe_name, names))

    def entries(self, folder: str) -> list[Entry]:
        return [entry for entry in self._objects(folder) if all(map(is_safe_name, entry.path.split("/")))]

    def delete(self, path: str) -> None:
        # What other programs left in a folder goes with it.
        self._remove([self._prefix + entry.path for entry in self._objects(path)] or [self._locate(path)])

    @store_call
    def _objects(self, folder: str) -> list[Entry]:
        with self._bucket() as bucket:
            listing = bucket.list(self._locate(folder)).collect()
        return sorted(
            Entry(found["path"].removeprefix(self._prefix), found["size"], found["last_modified"].timestamp())
            for found in listing
        )

    @store_call
    def _remove(self, keys: list[str]) -> None:
        with self._bucket() as bucket, suppress(*_ABSENT):
            bucket.delete(keys)

    @store_call
    def _upload(self, path: str, file: Path) -> None:
        with self._bucket(file.stat().st_size) as bucket:
            bucket.put(self._locate(path), file, max_concurrency=4)

    @store_call
    def _download(self, path: str, copy: Path) -> None:
        with self._bucket() as bucket, copy.open("wb") as file:
            try:
                stored = bucket.get(self._locate(path))
            except _ABSENT:
                raise NotFoundError("The stored file has been deleted.") from None
            file.writelines(stored.stream())

    def _locate(self, path: str) -> str:
        return self._prefix + checked(path)

    @contextmanager
    def _bucket(self, upload_bytes: int = 0) -> Iterator[S3Store]:
        started = time.monotonic()
        if started < self._paused_until.get(self._url, 0):
            raise StoreError(_NO_ANSWER)
        silence = SILENCE_SECONDS if upload_bytes <= _SMALL_UPLOAD_BYTES else UPLOAD_SILENCE_SECONDS
        try:
            yield _connect(self._url, silence)
        except (exceptions.BaseError, OSError) as error:
            if time.monotonic() - started >= SILENCE_SECONDS:
                self._paused_until[self._url] = time.monotonic() + _PAUSE_SECONDS
            raise store_failure(str(error).partition("\n")[0], _NO_ANSWER) from error


@lru_cache
def _connect(url: str, silence_seconds: int) -> S3Store:
    config: Any = {name: os.environ[variable] for name, variable in _VARIABLES.items() if os.environ.get(variable)}
    silence = timedelta(seconds=silence_seconds)
    return S3Store.from_url(
        url,
        config=config,
        client_options={
            # Whoever names a plain http endpoint means it.
            "allow_http": config.get("endpoint", "").startswith("http://"),
            "connect_timeout": timedelta(seconds=SILENCE_SECONDS),
            "read_timeout": silence,
            # This bounds a whole request, such as the download of a large table.
            "timeout": timedelta(minutes=10),
        },
        # Quick errors are tried again, but a request that met silence has used up this time.
        retry_config={"max_retries": 4, "retry_timeout": timedelta(seconds=SILENCE_SECONDS / 2)},
    )


@contextmanager
def _scratch_file(path: str) -> Iterator[Path]:
    with disk_failures():
        folder = tempfile.TemporaryDirectory(prefix="ogive-")
    with folder:
        yield Path(folder.name, path.rpartition("/")[2])
