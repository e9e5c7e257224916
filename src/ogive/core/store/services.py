"""All that an operation may reach outside its arguments."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from ogive.core.errors import InvalidInputError
from ogive.core.settings import Settings
from ogive.core.store.array_cache import ArrayCache, Arrays
from ogive.core.store.files import FileStore, check_format
from ogive.core.store.local_files import LocalFiles
from ogive.core.store.lru import Lru
from ogive.core.store.quota import Quota, QuotaFiles
from ogive.core.store.redis_link import CACHE_PAUSE, CACHE_TIMEOUT, QUEUE_PAUSE, QUEUE_TIMEOUT, RedisLink
from ogive.core.store.shared_cache import SharedCache
from ogive.core.store.tenant_limits import Limits, own_limits

# Owns whatever is stored while the service has no keys.
DEFAULT_TENANT = "default"
# A bank weighs its items plus a constant, so this is also at most 250 banks.
CACHED_BANK_WEIGHT = 250_000


class Backend:
    """The whole file store, Redis and the caches of one process."""

    def __init__(self, settings: Settings, files: FileStore | None = None) -> None:
        self.settings = settings
        self.files = files or open_files(settings)
        self.redis = RedisLink(settings.redis_url, QUEUE_TIMEOUT, QUEUE_PAUSE)
        self.cache_redis = RedisLink(settings.redis_url, CACHE_TIMEOUT, CACHE_PAUSE)
        self.arrays: Lru[Arrays] = Lru(settings.cache_bytes)
        self.banks: Lru[Any] = Lru(CACHED_BANK_WEIGHT)
        self.plans: Lru[Any] = Lru(settings.cache_bytes)
        self._tenants: dict[str, Services] = {}

    def services(self, tenant: str = DEFAULT_TENANT) -> "Services":
        if tenant not in self._tenants:
            self._tenants[tenant] = Services(self, tenant)
        return self._tenants[tenant]


class Services:
    """One tenant's view: its own `files`, and its own entries in the caches."""

    def __init__(self, backend: Backend, tenant: str) -> None:
        self.backend = backend
        self.tenant = tenant
        self.settings = backend.settings
        quota = Quota(lambda: self.limits().max_stored_bytes, self.stored_bytes)
        self.files: FileStore = QuotaFiles(backend.files.within(f"tenants/{tenant}"), quota)
        self.shared = SharedCache(backend.cache_redis, tenant)
        self.arrays = ArrayCache(backend.arrays, self.shared, tenant)

    def limits(self) -> Limits:
        return own_limits(self.backend.files, self.tenant).over(self.settings)

    def stored_bytes(self) -> int:
        return sum(entry.size for entry in self.backend.files.entries(f"tenants/{self.tenant}"))


def local_services(folder: Path) -> Services:
    """Services on a folder and without Redis, for work that needs no server."""
    return Backend(Settings(data_dir=folder, storage_url=None, redis_url=None)).services()


def open_files(settings: Settings) -> FileStore:
    """The file store that the settings name, once its format is known to be readable."""
    files = locate_files(settings)
    check_format(files)
    return files


def locate_files(settings: Settings) -> FileStore:
    """The file store that the settings name, without touching it."""
    url = settings.storage_url or str(settings.data_dir / "store")
    if url.startswith("s3://"):
        from ogive.core.store.s3_files import S3Files

        return S3Files(url)
    if url.startswith("file:///"):
        return LocalFiles(Path(unquote(urlsplit(url).path)))
    if "://" in url:
        raise InvalidInputError("OGIVE_STORAGE_URL must be s3://bucket/prefix, file:///folder or a folder's path.")
    return LocalFiles(Path(url))
