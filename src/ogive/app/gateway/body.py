"""A request's body, read within the limits."""

import asyncio

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive

from ogive.app.gateway.admission import Load
from ogive.core.errors import TooLargeError

MAX_BODY_PAUSE_SECONDS = 60
# A body up to this size is parsed on the event loop, and needs no room, so large ones cannot crowd out single persons.
SMALL_BODY_BYTES = 32 * 1024


class Body:
    """What has been read ahead is kept, so the body can be looked at first and still be received whole."""

    __slots__ = ("_ahead", "_is_complete", "_is_handed_over", "_load", "_receive", "_size", "declared", "held")

    def __init__(self, receive: Receive, declared: int | None, load: Load) -> None:
        self.declared = declared
        """Its Content-Length, or None if it comes in chunks."""
        self.held = 0
        """How many of its bytes are counted in the process's load."""
        self._receive = receive
        self._load = load
        self._ahead: list[bytes] = []
        self._size = 0
        self._is_complete = False
        self._is_handed_over = False

    async def is_longer_than(self, size: int) -> bool:
        """Without a Content-Length, that much is read ahead to find out."""
        if self.declared is not None:
            return self.declared > size
        while not self._is_complete and self._size <= size:
            await self._read_ahead()
        return self._size > size

    async def read_json(self) -> bytes:
        """The whole body, to be parsed in memory."""
        limit = self._load.settings.max_json_bytes
        while True:
            size = max(self.declared or 0, self._size)
            if size > limit:
                raise TooLargeError(f"A JSON body may have {limit:,} bytes at most: split it, or upload a dataset.")
            if size > SMALL_BODY_BYTES and size > self.held:
                await self._load.hold_json(size - self.held)
                self.held = size
            if self._is_complete:
                self._ahead = [b"".join(self._ahead)]
                return self._ahead[0]
            await self._read_ahead()

    async def receive(self) -> Message:
        """ASGI's `receive`. After the body's end, it waits until the client leaves."""
        if self._is_handed_over:
            return await self._receive()
        if not self._ahead:
            await self._read_ahead()
        chunk = b"".join(self._ahead)
        self._ahead = []
        self._is_handed_over = self._is_complete
        return {"type": "http.request", "body": chunk, "more_body": not self._is_complete}

    async def client_leaves(self) -> None:
        """Wait until the client has gone. The whole body must have been read."""
        while (await self._receive())["type"] != "http.disconnect":
            pass

    async def _read_ahead(self) -> None:
        if self._size == 0 and self.declared is not None and self.declared <= SMALL_BODY_BYTES:
            # Such a body nearly always comes with its headers, and a timer would cost a twentieth of the request.
            message = await self._receive()
        else:
            self._check_size(self.declared or 0)
            message = await self._receive_in_time()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunk = message.get("body", b"")
        self._ahead.append(chunk)
        self._size += len(chunk)
        self._is_complete = not message.get("more_body")
        self._check_size(self._size)

    async def _receive_in_time(self) -> Message:
        try:
            async with asyncio.timeout(MAX_BODY_PAUSE_SECONDS):
                return await self._receive()
        except TimeoutError:
            raise HTTPException(408, f"No more of the body came for {MAX_BODY_PAUSE_SECONDS} seconds.") from None

    def _check_size(self, size: int) -> None:
        limit = self._load.settings.max_upload_bytes
        if size > limit:
            raise TooLargeError(f"An upload may have {limit:,} bytes at most: compress it with gzip, or use Parquet.")
