"""The connection to Redis, which fails fast so that nothing waits on a server that is away."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ogive.core.errors import UnavailableError
from ogive.core.store.files import FORMAT
from ogive.core.store.metrics import BACKEND_FAILURES

if TYPE_CHECKING:
    from redis import Redis

# In seconds. A cache is only worth a short wait, and is then done without for a while. The queue has no substitute.
CACHE_TIMEOUT = 0.25
CACHE_PAUSE = 5.0
QUEUE_TIMEOUT = 3.0
QUEUE_PAUSE = 0.5

log = logging.getLogger(__name__)


def redis_key(*steps: str) -> str:
    """A key in Ogive's versioned namespace: `ogive:1:<purpose>:<tenant>:…`."""
    return ":".join(("ogive", str(FORMAT), *steps))


class RedisLink:
    """A client that, after a failure, refuses at once for `pause` seconds."""

    def __init__(self, url: str | None, timeout: float, pause: float) -> None:
        self._client: Redis | None = None
        if url:
            from ogive.core.store.redis_client import FAILURES, connect

            self._client = connect(url, timeout)
            self._failures = FAILURES
        self.is_set_up = self._client is not None
        self._pause = pause
        self._away_until = 0.0

    def probe(self) -> None:
        """Raise `UnavailableError` unless Redis takes a write. One that is out of memory still answers a ping."""
        with self() as redis:
            redis.set(redis_key("probe"), 1, ex=60)

    @contextmanager
    def __call__(self) -> Iterator["Redis"]:
        """The client, for a block in which any failure of Redis becomes `UnavailableError`."""
        if self._client is None:
            raise UnavailableError("No Redis is set up: set OGIVE_REDIS_URL, or run `ogive serve`.")
        if time.monotonic() < self._away_until:
            raise UnavailableError("Redis does not answer.")
        try:
            yield self._client
        except self._failures as error:
            BACKEND_FAILURES.labels("redis").inc()
            if not self._away_until:
                log.warning("Redis does not answer, or refuses: %s", error)
            self._away_until = time.monotonic() + self._pause
            raise UnavailableError("Redis does not answer.") from error
        self._away_until = 0.0
