"""Rate limits that hold across processes and machines, with no request waiting for Redis.

Each process admits requests from its own copy of a tenant's token bucket, and settles with the shared one ten
times a second. What the processes together overdraw in between is owed, so the long-run rate is exact.
Without Redis, each process holds the limit by itself.
"""

import math
import time
from dataclasses import dataclass

from starlette.exceptions import HTTPException

from ogive.app.threads import Pool
from ogive.core.store.redis_link import RedisLink, redis_key

BURST_SECONDS = 2.0
SETTLE_SECONDS = 0.1

# Refills the shared bucket for the time that has passed, takes out what was spent, and returns what is left.
_SETTLE = """
local rate, burst, spent = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local clock = redis.call('time')
local now = clock[1] + clock[2] / 1e6
local held = redis.call('hmget', KEYS[1], 'tokens', 'at')
local tokens = math.min(burst, (held[1] or burst) + rate * math.max(0, now - (held[2] or now))) - spent
redis.call('hset', KEYS[1], 'tokens', tokens, 'at', now)
redis.call('expire', KEYS[1], math.ceil((burst - tokens) / rate) + 1)
return tostring(tokens)
"""


@dataclass(slots=True)
class _Bucket:
    rate: float
    burst: float
    tokens: float
    filled_at: float
    spent: int = 0
    """Requests admitted since the last settlement."""


class Rates:
    def __init__(self, redis: RedisLink, chores: Pool) -> None:
        self._redis = redis
        self._chores = chores
        self._buckets: dict[str, _Bucket] = {}

    def take(self, tenant: str, rate: float) -> None:
        """Count a request, or refuse it."""
        now = time.monotonic()
        bucket = self._buckets.get(tenant)
        if bucket is None or bucket.rate != rate:
            burst = max(1.0, BURST_SECONDS * rate)
            bucket = self._buckets[tenant] = _Bucket(rate, burst, tokens=burst, filled_at=now)
        bucket.tokens = min(bucket.burst, bucket.tokens + rate * (now - bucket.filled_at))
        bucket.filled_at = now
        if bucket.tokens < 1:
            pause = str(math.ceil((1 - bucket.tokens) / rate))
            raise HTTPException(429, f"You are past your limit of {rate:g} requests a second.", {"Retry-After": pause})
        bucket.tokens -= 1
        bucket.spent += 1

    async def settle(self) -> None:
        """Tell Redis what this process has admitted, and take over what all processes have left."""
        spent = {tenant: bucket.spent for tenant, bucket in self._buckets.items() if bucket.spent}
        if not spent:
            return
        buckets = {tenant: self._buckets[tenant] for tenant in spent}
        for bucket in buckets.values():
            bucket.spent = 0
        levels = await self._chores.run("rates", lambda: self._exchange(buckets, spent))
        for bucket, level in zip(buckets.values(), levels, strict=True):
            # Requests that were admitted while Redis answered are not in its level yet.
            bucket.tokens = level - bucket.spent
            bucket.filled_at = time.monotonic()

    def _exchange(self, buckets: dict[str, _Bucket], spent: dict[str, int]) -> list[float]:
        with self._redis() as redis, redis.pipeline(transaction=False) as pipeline:
            for tenant, bucket in buckets.items():
                pipeline.eval(_SETTLE, 1, redis_key("rate", tenant), bucket.rate, bucket.burst, spent[tenant])
            return [float(level) for level in pipeline.execute()]
