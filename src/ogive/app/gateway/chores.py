"""Background tasks that outlive their own failures."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from prometheus_client import Counter

from ogive.core.errors import UnavailableError

_FAILURES = Counter("ogive_chore_failures", "Unexpected failures of background tasks, which then went on.", ["chore"])

log = logging.getLogger(__name__)


async def repeat(name: str, chore: Callable[[], Awaitable[None]], every_seconds: float) -> None:
    """Do a chore again and again, until cancelled."""
    while True:
        await asyncio.sleep(every_seconds)
        try:
            await chore()
        except UnavailableError:
            pass  # The store or Redis is away, which the call that found it out has logged.
        except Exception:
            _FAILURES.labels(name).inc()
            log.exception("The background task that %s failed, and is started again.", name)
