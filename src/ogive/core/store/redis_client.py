"""The client library of Redis. It is slow to import, and work without a service never needs it."""

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from ogive.core.errors import InvalidInputError

# What a call raises when the server is away, or refuses it.
FAILURES = (RedisError, OSError)


def connect(url: str, timeout: float) -> Redis:
    """A client that gives up after `timeout` seconds."""
    try:
        return Redis.from_url(url, socket_timeout=timeout, socket_connect_timeout=timeout, retry=Retry(NoBackoff(), 0))
    except ValueError as error:
        raise InvalidInputError(f"OGIVE_REDIS_URL: {error}.") from None
