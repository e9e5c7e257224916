"""Bounds on what a process takes on at once, and on each request's body."""

import asyncio
import time
from collections import Counter

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive

from ogive.core.errors import BusyError, TooLargeError, UnavailableError
from ogive.core.settings import Settings

MAX_BODY_PAUSE_SECONDS = 60
# Parsed, JSON takes up to some thirty times its size. This many bodies of the largest size may be held at once.
LARGEST_BODIES_HELD = 2
MAX_ROOM_WAIT_SECONDS = 20
# Bodies up to this size are not counted, so that large ones cannot crowd out single persons.
SMALL_BODY_BYTES = 32 * 1024
ANSWERS_PER_CLOSE = 200


class Load:
    """What one process is working on."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.requests: Counter[str | None] = Counter()
        self.json_bytes = 0
        self._answers, self._counted_at = 0, time.monotonic()

    def should_reconnect(self) -> bool:
        """Whether this answer should close its connection, as one does now and then while the process is busy.

        One process often accepts a whole pool of connections, and would keep it while the others idle. A client
        that reconnects is taken by whichever process, or machine, is free.
        """
        self._answers += 1
        if self._answers % ANSWERS_PER_CLOSE:
            return False
        before, self._counted_at = self._counted_at, time.monotonic()
        return self._counted_at - before < 1


class Admission:
    """One request's part of the load, for the length of a `with` block."""

    def __init__(self, load: Load, tenant: str | None, declared_bytes: int, receive: Receive) -> None:
        self._load, self._tenant, self._receive = load, tenant, receive
        self._declared, self._received, self._held = declared_bytes, 0, 0
        self._complete = False

    def __enter__(self) -> "Admission":
        if self._load.requests[self._tenant] >= (limit := self._load.settings.max_open_requests):
            raise BusyError(f"You have {limit:,} requests open at once, which is the limit.")
        self._load.requests[self._tenant] += 1
        return self

    def __exit__(self, *exception: object) -> None:
        self._load.requests[self._tenant] -= 1
        self._load.json_bytes -= self._held

    async def receive(self) -> Message:
        """ASGI's `receive`, refusing a body that stalls, or that says it is too long or turns out to be."""
        if self._complete:
            return await self._receive()
        self._check_upload(self._declared)
        try:
            async with asyncio.timeout(MAX_BODY_PAUSE_SECONDS):
                message = await self._receive()
        except TimeoutError:
            raise HTTPException(408, f"No more of the body came for {MAX_BODY_PAUSE_SECONDS} seconds.") from None
        self._received += len(message.get("body", b""))
        self._complete = not message.get("more_body")
        self._check_upload(self._received)
        return message

    async def read_json(self) -> bytes:
        """The whole body, to be parsed in memory."""
        limit = self._load.settings.max_json_bytes
        chunks: list[bytes] = []
        if 0 < self._declared <= min(SMALL_BODY_BYTES, limit):
            # Such a body nearly always comes with its headers, and a timer would cost a twentieth of the request.
            message = await self._receive()
            chunks.append(_body(message))
            self._received, self._complete = len(chunks[0]), not message.get("more_body")
        while (size := max(self._declared, self._received)) <= limit:
            if size > max(SMALL_BODY_BYTES, self._held):
                await self._hold(size, LARGEST_BODIES_HELD * limit)
            if self._complete:
                return b"".join(chunks)
            chunks.append(_body(await self.receive()))
        raise TooLargeError(f"A JSON body may have {limit:,} bytes at most: split it, or upload a dataset.")

    async def _hold(self, size: int, room: int) -> None:
        deadline = time.monotonic() + MAX_ROOM_WAIT_SECONDS
        while self._load.json_bytes - self._held + size > room:
            if time.monotonic() > deadline:
                raise UnavailableError("Too many large requests are being answered at once.")
            await asyncio.sleep(0.05)
        self._load.json_bytes += size - self._held
        self._held = size

    def _check_upload(self, size: int) -> None:
        if size > (limit := self._load.settings.max_upload_bytes):
            raise TooLargeError(f"An upload may have {limit:,} bytes at most: compress it with gzip, or use Parquet.")


def _body(message: Message) -> bytes:
    if message["type"] == "http.disconnect":
        raise ClientDisconnect
    return message.get("body", b"")
