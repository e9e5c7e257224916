"""One request on its way through the gateway, and its answer."""

import asyncio
import random
import re
from collections.abc import Awaitable
from typing import NamedTuple, TypeVar
from urllib.parse import urlsplit

from fastapi import Request
from starlette.requests import ClientDisconnect
from starlette.types import Message, Receive, Scope, Send

from ogive.app.gateway.admission import Load
from ogive.app.gateway.body import Body
from ogive.app.responses import problem_response
from ogive.core.store.keys import Scope as KeyScope
from ogive.core.store.services import Services

Headers = dict[bytes, bytes]
Value = TypeVar("Value")

# nginx's status for a client that left before its answer.
CLIENT_LEFT = 499

_REQUEST_ID = re.compile(rb"[\w.:-]{1,64}")
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")
_JSON_TYPE = (b"content-type", b"application/json")


class Caller(NamedTuple):
    tenant: str
    key_id: str | None = None
    scope: KeyScope = "all"


class Exchange:
    """FastAPI's routes find it as `scope["exchange"]`. If a route needs a key, it also has `caller` and `services`."""

    __slots__ = ("_load", "_send", "body", "caller", "headers", "location", "request_id", "scope", "services", "status")

    caller: Caller
    services: Services

    def __init__(self, scope: Scope, receive: Receive, send: Send, load: Load) -> None:
        self.scope = scope
        self.headers: Headers = dict(scope["headers"])
        self.status = 0
        """0 until the answer has begun."""
        self.location: str | None = None
        """The path that the answer points to, if any."""
        self._send = send
        self._load = load

        given_id = self.headers.get(b"x-request-id")
        self.request_id = (
            given_id if given_id and _REQUEST_ID.fullmatch(given_id) else b"%024x" % random.getrandbits(96)
        )
        is_chunked = b"transfer-encoding" in self.headers
        self.body = Body(receive, None if is_chunked else int(self.headers.get(b"content-length", 0)), load)

    def send(self, message: Message) -> Awaitable[None]:
        """ASGI's `send`, adding the headers that every answer has."""
        if message["type"] == "http.response.start":
            self.status = message["status"]
            given = message.get("headers", ())
            headers = [(name, self._public_address(value) if name == b"location" else value) for name, value in given]
            message["headers"] = headers + self._usual_headers()
        return self._send(message)

    async def send_json(self, content: bytes) -> None:
        """A whole answer of status 200, at less cost than a `Response` has."""
        self.status = 200
        headers = [_JSON_TYPE, (b"content-length", b"%d" % len(content)), *self._usual_headers()]
        await self._send({"type": "http.response.start", "status": 200, "headers": headers})
        await self._send({"type": "http.response.body", "body": content})

    async def fail(self, error: Exception) -> None:
        """Answer with a problem document, if there is still someone to answer and it is not too late."""
        if isinstance(error, ClientDisconnect):
            self.status = self.status or CLIENT_LEFT
        elif self.status:
            # The server cuts the connection, so that the answer cannot pass for a whole one.
            raise error
        else:
            await problem_response(error, Request(self.scope))(self.scope, self.body.receive, self.send)

    async def unless_client_leaves(self, work: Awaitable[Value]) -> Value:
        """The work's result. If the client leaves first, the work is cancelled. The body must have been read."""
        working = asyncio.ensure_future(work)
        leaving = asyncio.ensure_future(self.body.client_leaves())
        try:
            done, _ = await asyncio.wait((working, leaving), return_when=asyncio.FIRST_COMPLETED)
        finally:
            working.cancel()
            leaving.cancel()
        if working not in done:
            raise ClientDisconnect
        return working.result()

    def _usual_headers(self) -> list[tuple[bytes, bytes]]:
        headers = [(b"x-request-id", self.request_id), _NO_SNIFFING]
        if self._load.should_reconnect():
            headers.append((b"connection", b"close"))
        return headers

    def _public_address(self, location: bytes) -> bytes:
        """Without a scheme or host, which behind a proxy are not the caller's, and under the public path."""
        parts = urlsplit(location.decode("latin-1"))
        # A path that began with two slashes would name another host.
        self.location = "/" + parts.path.lstrip("/\\")
        query = f"?{parts.query}" if parts.query else ""
        return f"{self._load.settings.public_path}{self.location}{query}".encode("latin-1")
