"""Bounds on what one process takes on at once."""

import asyncio
import time
from collections import Counter

from ogive.core.errors import BusyError, UnavailableError
from ogive.core.settings import Settings

# Parsed, JSON takes up to some thirty times its size. This many bodies of the largest size may be held at once.
BYTES_A_JSON_BYTE = 30
LARGEST_BODIES_HELD = 2
MAX_ROOM_WAIT_SECONDS = 20
_ROOM_POLL_SECONDS = 0.05
ANSWERS_PER_CLOSE = 200


class Load:
    """What one process is working on."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._open_requests: Counter[str | None] = Counter()
        self._json_bytes = 0
        self._answers = 0
        self._counted_at = time.monotonic()

    def admit(self, tenant: str | None) -> None:
        """Count a request as open, until `release`, or refuse it."""
        limit = self.settings.max_open_requests
        if self._open_requests[tenant] >= limit:
            raise BusyError(f"You have {limit:,} requests open at once, which is the limit.")
        self._open_requests[tenant] += 1

    def release(self, tenant: str | None, json_bytes: int) -> None:
        self._open_requests[tenant] -= 1
        self._json_bytes -= json_bytes

    async def hold_json(self, more_bytes: int) -> None:
        """Wait until there is room for more of a large JSON body, and count it."""
        room = LARGEST_BODIES_HELD * self.settings.max_json_bytes
        deadline = time.monotonic() + MAX_ROOM_WAIT_SECONDS
        while self._json_bytes + more_bytes > room:
            if time.monotonic() > deadline:
                raise UnavailableError("Too many large requests are being answered at once.")
            await asyncio.sleep(_ROOM_POLL_SECONDS)
        self._json_bytes += more_bytes

    def should_reconnect(self) -> bool:
        """Whether this answer should close its connection, as one does now and then while the process is busy.

        One process often accepts a whole pool of connections, and would keep it while the others idle. A client
        that reconnects is taken by whichever process, or machine, is free.
        """
        self._answers += 1
        if self._answers % ANSWERS_PER_CLOSE:
            return False
        now = time.monotonic()
        is_busy = now - self._counted_at < 1
        self._counted_at = now
        return is_busy
