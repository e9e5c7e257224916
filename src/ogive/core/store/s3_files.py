"""The file store in an S3 bucket. Credentials, region and endpoint come from the usual `AWS_*` variables."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from obstore import exceptions
from obstore.store import S3Store

from ogive.core.errors import NotFoundError, UnavailableError
from ogive.core.store.files import Entry, FileStore, checked

_VARIABLES = {
    "endpoint": "AWS_ENDPOINT_URL",
    "access_key_id": "AWS_ACCESS_KEY_ID",
    "secret_access_key": "AWS_SECRET_ACCESS_KEY",
}
_ABSENT = (FileNotFoundError, exceptions.NotFoundError)

log = logging.getLogger(__name__)


class S3Files(FileStore):
    def __init__(self, url: str, prefix: str = "") -> None:
        self._url, self._prefix = url, prefix

    def within(self, folder: str) -> "S3Files":
        return S3Files(self._url, self._locate(folder) + "/")

    def read(self, path: str) -> bytes | None:
        with self._bucket() as bucket, suppress(*_ABSENT):
            return bytes(bucket.get(self._locate(path)).bytes())
        return None

    def exists(self, path: str) -> bool:
        with self._bucket() as bucket, suppress(*_ABSENT):
            return bool(bucket.head(self._locate(path)))
        return False

    def write(self, path: str, content: bytes) -> None:
        with self._bucket() as bucket:
            bucket.put(self._locate(path), content)

    def create(self, path: str, content: bytes) -> bool:
        with self._bucket() as bucket, suppress(exceptions.AlreadyExistsError):
            bucket.put(self._locate(path), content, mode="create")
            return True
        return False

    @contextmanager
    def writing(self, path: str) -> Iterator[Path]:
        with _scratch_file(path) as draft:
            yield draft
            with self._bucket() as bucket:
                bucket.put(self._locate(path), draft, max_concurrency=4)

    @contextmanager
    def reading(self, path: str) -> Iterator[Path]:
        with _scratch_file(path) as copy:
            with self._bucket() as bucket, copy.open("wb") as file:
                try:
                    stored = bucket.get(self._locate(path))
                except _ABSENT:
                    raise NotFoundError("The stored file has been deleted.") from None
                file.writelines(stored.stream())
            yield copy

    def names(self, folder: str) -> list[str]:
        with self._bucket() as bucket:
            listing = bucket.list_with_delimiter(self._locate(folder))
        paths = [*listing["common_prefixes"], *(found["path"] for found in listing["objects"])]
        return sorted(path.rpartition("/")[2] for path in paths)

    def entries(self, folder: str) -> list[Entry]:
        with self._bucket() as bucket:
            return sorted(
                Entry(found["path"].removeprefix(self._prefix), found["size"], found["last_modified"].timestamp())
                for found in bucket.list(self._locate(folder)).collect()
            )

    def delete(self, path: str) -> None:
        paths = [entry.path for entry in self.entries(path)] or [path]
        with self._bucket() as bucket, suppress(*_ABSENT):
            bucket.delete([self._locate(each) for each in paths])

    def _locate(self, path: str) -> str:
        return self._prefix + checked(path)

    @contextmanager
    def _bucket(self) -> Iterator[S3Store]:
        try:
            yield _connect(self._url)
        except (exceptions.BaseError, OSError) as error:
            log.error("The file store failed: %s", str(error).partition("\n")[0])
            raise UnavailableError("The file store does not answer, or refuses the request.") from error


@lru_cache
def _connect(url: str) -> S3Store:
    config: Any = {name: value for name, variable in _VARIABLES.items() if (value := os.environ.get(variable))}
    # Whoever names a plain http endpoint means it.
    plain = config.get("endpoint", "").startswith("http://")
    return S3Store.from_url(
        url,
        config=config,
        client_options={"allow_http": plain, "connect_timeout": timedelta(seconds=3), "timeout": timedelta(minutes=10)},
        retry_config={"max_retries": 3, "retry_timeout": timedelta(seconds=10)},
    )


@contextmanager
def _scratch_file(path: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="ogive-") as folder:
        yield Path(folder, path.rpartition("/")[2])
