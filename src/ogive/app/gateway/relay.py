"""Passing large requests to a process of their own.

Parsing and writing a large body holds Python's lock for up to seconds, during which a process answers nobody else.
So an API process only copies such a request to a bulk process: the same application, on a private socket and at a
low priority.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

import httptools
from fastapi import Request
from starlette.requests import ClientDisconnect
from starlette.types import Message, Scope, Send

from ogive.core.errors import UnavailableError

BULK_BYTES = 128 * 1024
TENANT_HEADER = b"ogive-tenant"

_CHUNK_BYTES = 2**18
_NOT_PASSED_ON = {b"connection", b"transfer-encoding", b"expect", b"date", b"authorization", b"x-request-id"}


def is_bulky(scope: Scope, headers: dict[bytes, bytes]) -> bool:
    """Whether a request has a long body, one of unknown length, or a table for an answer."""
    if scope["method"] == "GET":
        return "/tables/" in scope["path"]
    return b"transfer-encoding" in headers or int(headers.get(b"content-length", 0)) > BULK_BYTES


async def relay(socket: str, request: Request, own_headers: dict[bytes, bytes], send: Send) -> None:
    """Have the bulk process answer. `own_headers` replace any that the caller sent under their names."""
    try:
        reader, writer = await asyncio.open_unix_connection(socket, limit=_CHUNK_BYTES)
    except OSError as error:
        raise UnavailableError("The process for large requests does not answer.") from error
    # Both ways at once, since a refusal may come before the body has all been sent.
    sending = asyncio.create_task(_send_request(request, own_headers, writer))
    try:
        async for message in _answer(reader, sending):
            await send(message)
    finally:
        sending.cancel()
        writer.transport.abort()
        await asyncio.gather(sending, return_exceptions=True)


async def _send_request(request: Request, own_headers: dict[bytes, bytes], writer: asyncio.StreamWriter) -> None:
    scope, chunked = request.scope, "content-length" not in request.headers
    dropped = _NOT_PASSED_ON | own_headers.keys()
    headers = [*(pair for pair in scope["headers"] if pair[0] not in dropped), *own_headers.items()]
    headers += [(b"transfer-encoding", b"chunked")] * chunked
    target = scope["raw_path"] + (b"?" + scope["query_string"] if scope["query_string"] else b"")
    head = b"".join(b"%s: %s\r\n" % (name, value) for name, value in headers)
    writer.write(b"%s %s HTTP/1.1\r\n%s\r\n" % (scope["method"].encode(), target, head))
    try:
        with suppress(ConnectionError):
            async for chunk in request.stream():
                if chunk and not writer.is_closing():
                    writer.write(b"%x\r\n%s\r\n" % (len(chunk), chunk) if chunked else chunk)
                    await writer.drain()
            if chunked and not writer.is_closing():
                writer.write(b"0\r\n\r\n")
            await request.receive()
            raise ClientDisconnect
    except Exception:
        writer.transport.abort()
        raise


class _Messages:
    """Turns the callbacks of httptools into ASGI messages."""

    def __init__(self) -> None:
        self.parser = httptools.HttpResponseParser(self)
        self.ready: list[Message] = []
        self.complete = False
        self._headers: list[tuple[bytes, bytes]] = []

    def on_header(self, name: bytes, value: bytes) -> None:
        if name.lower() not in _NOT_PASSED_ON:
            self._headers.append((name.lower(), value))

    def on_headers_complete(self) -> None:
        status = self.parser.get_status_code()
        self.ready.append({"type": "http.response.start", "status": status, "headers": self._headers})

    def on_body(self, body: bytes) -> None:
        self.ready.append({"type": "http.response.body", "body": body, "more_body": True})

    def on_message_complete(self) -> None:
        self.ready.append({"type": "http.response.body"})
        self.complete = True


async def _answer(reader: asyncio.StreamReader, sending: asyncio.Task[None]) -> AsyncIterator[Message]:
    messages = _Messages()
    while not messages.complete:
        data = b""
        with suppress(OSError):
            data = await reader.read(_CHUNK_BYTES)
        if not data:
            cause = sending.exception() if sending.done() else None
            raise cause or UnavailableError("The process that was answering this request ended.")
        messages.parser.feed_data(data)
        while messages.ready:
            yield messages.ready.pop(0)
