"""Bytes that processes share through Redis. Whatever goes wrong here is only a miss."""

import hashlib
from contextlib import suppress

from ogive.core.errors import UnavailableError
from ogive.core.store.redis_link import RedisLink, redis_key

EXPIRY_SECONDS = 24 * 3600
MAX_SHARED_BYTES = 64 * 2**20
# Redis may not evict, since it holds the queue. So caching stops at this much memory, or half of its `maxmemory`.
MAX_REDIS_BYTES = 512 * 2**20

_CHECKSUM = hashlib.sha256().digest_size


class SharedCache:
    """One tenant's entries. Each carries a checksum of its key and content."""

    def __init__(self, link: RedisLink, tenant: str) -> None:
        self._link, self._tenant = link, tenant

    def get(self, name: str) -> memoryview | None:
        key = redis_key("cache", self._tenant, name)
        with suppress(UnavailableError), self._link() as redis:
            stored = redis.get(key)
            if isinstance(stored, bytes):
                content = memoryview(stored)[_CHECKSUM:]
                return content if stored[:_CHECKSUM] == _checksum(key, content) else None
        return None

    def put(self, name: str, content: bytes) -> None:
        if len(content) > MAX_SHARED_BYTES:
            return
        key = redis_key("cache", self._tenant, name)
        with suppress(UnavailableError), self._link() as redis:
            memory = redis.info("memory")
            if memory["used_memory"] + len(content) <= (memory.get("maxmemory", 0) // 2 or MAX_REDIS_BYTES):
                redis.set(key, _checksum(key, content) + content, ex=EXPIRY_SECONDS)


def _checksum(key: str, content: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()
