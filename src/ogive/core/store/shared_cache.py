"""Bytes that processes share through Redis. Whatever goes wrong here is only a miss."""

import hashlib
from contextlib import suppress

from ogive.core.errors import UnavailableError
from ogive.core.store.redis_link import RedisLink, redis_key

EXPIRY_SECONDS = 24 * 3600
MAX_SHARED_BYTES = 64 * 2**20
# Redis may not evict, since it holds the queue. So caching stops at this much memory, or half of its `maxmemory`.
MAX_REDIS_BYTES = 512 * 2**20

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class SharedCache:
    """One tenant's entries. Each carries a checksum of its key and content."""

    def __init__(self, link: RedisLink, tenant: str) -> None:
        self._link = link
        self._tenant = tenant

    def get(self, name: str) -> memoryview | None:
        key = redis_key("cache", self._tenant, name)
        with suppress(UnavailableError), self._link() as redis:
            stored = redis.get(key)
            if isinstance(stored, bytes):
                content = memoryview(stored)[_CHECKSUM_BYTES:]
                return content if stored[:_CHECKSUM_BYTES] == _checksum(key, content) else None
        return None

    def put(self, name: str, content: bytes) -> None:
        if len(content) > MAX_SHARED_BYTES:
            return
        key = redis_key("cache", self._tenant, name)
        with suppress(UnavailableError), self._link() as redis:
            memory = redis.info("memory")
            room = memory.get("maxmemory", 0) // 2 or MAX_REDIS_BYTES
            if memory["used_memory"] + len(content) <= room:
                redis.set(key, _checksum(key, content) + content, ex=EXPIRY_SECONDS)

    def discard(self, name: str) -> None:
        """Unlike a miss, a failure here is raised: the entry would go on being found."""
        if self._link.is_set_up:
            with self._link() as redis:
                redis.delete(redis_key("cache", self._tenant, name))


def _checksum(key: str, content: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return digest.digest()
