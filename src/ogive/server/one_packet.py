"""uvicorn's HTTP protocol, sending an answer's head and body together.

uvicorn writes the two apart. Each write is a system call, a packet and a waking of the client, and costs more than
scoring a person does.
"""

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

# A longer write gains nothing by waiting, and is no head.
_LONGEST_HELD_BYTES = 1024


class OnePacketProtocol(HttpToolsProtocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(cast(asyncio.Transport, PairingTransport(transport)))


class PairingTransport:
    """A transport that holds a short write until the next one, or until this turn of the event loop ends."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._loop = asyncio.get_running_loop()
        self._held = b""
        self.is_closing = transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if self._held:
            self._transport.write(self._take_held() + data)
        elif len(data) <= _LONGEST_HELD_BYTES:
            self._held = data
            self._loop.call_soon(self._flush)
        else:
            self._transport.write(data)

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush(self) -> None:
        if self._held and not self.is_closing():
            self._transport.write(self._take_held())

    def _take_held(self) -> bytes:
        held, self._held = self._held, b""
        return held
