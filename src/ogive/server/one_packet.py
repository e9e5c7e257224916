"""uvicorn's HTTP protocol, sending an answer's head and body together.

uvicorn writes the two apart. Each write is a system call, a packet and a waking of the client, and costs more than
scoring a person does.
"""

import asyncio
from typing import Any, ClassVar, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

# A longer write gains nothing by waiting, and is no head.
_LONGEST_HELD_BYTES = 1024


class OnePacketProtocol(HttpToolsProtocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(cast(asyncio.Transport, PairingTransport(transport)))


class PairingTransport:
    """A transport that holds a short write until the next one, or until this turn of the event loop ends."""

    # Those that have held a write in this turn. One callback for all costs far less than one for each.
    _holders: ClassVar[list["PairingTransport"]] = []

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._held = b""
        self.is_closing = transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if self._held:
            held, self._held = self._held, b""
            self._transport.write(held + data)
        elif len(data) <= _LONGEST_HELD_BYTES:
            self._held = data
            if not self._holders:
                asyncio.get_running_loop().call_soon(self._flush_all)
            self._holders.append(self)
        else:
            self._transport.write(data)

    def close(self) -> None:
        self._flush()
        self._transport.close()

    @classmethod
    def _flush_all(cls) -> None:
        while cls._holders:
            cls._holders.pop()._flush()

    def _flush(self) -> None:
        if self._held and not self.is_closing():
            held, self._held = self._held, b""
            self._transport.write(held)
