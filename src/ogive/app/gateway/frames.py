"""How a request and its answer travel between an API process and a bulk process, over a private socket.

    API process                          bulk side
    `Ticket`                         →   the scheduler reads it, and waits for the request's turn
                                     ←   an empty frame: a bulk process has the request
    `RequestHead`, the body, empty   →
                                     ←   `AnswerHead`, the body, empty, `Summary`

Each frame is its length in four bytes, then its content. The API process closes the socket when it has the answer or
no longer wants it.
"""

import asyncio
import struct
from typing import Any, Literal, NamedTuple

import orjson

LENGTH = struct.Struct("!I")
END = LENGTH.pack(0)

# A header's name and value, as Latin-1 text.
TextHeaders = list[tuple[str, str]]


class Ticket(NamedTuple):
    """What the scheduler needs to know of a request."""

    tenant: str
    kind: Literal["calculation", "transfer"]
    memory_bytes: float
    spooled_bytes: int


class RequestHead(NamedTuple):
    tenant: str
    request_id: str
    method: str
    path: str
    query: str
    headers: TextHeaders
    change_mark: str
    """The store's mark, as the API process last saw it. When it changes, a bank may have been deleted."""


class AnswerHead(NamedTuple):
    status: int
    headers: TextHeaders


class Summary(NamedTuple):
    counts: dict[str, float]
    """What the request added to the bulk process's metrics."""


def frame(content: bytes) -> bytes:
    return LENGTH.pack(len(content)) + content


def record_frame(record: tuple[Any, ...]) -> bytes:
    return frame(orjson.dumps(tuple(record)))


async def read_frame(reader: asyncio.StreamReader) -> bytes:
    """Raises `EOFError` or `OSError` if the other side has gone."""
    (length,) = LENGTH.unpack(await reader.readexactly(LENGTH.size))
    return await reader.readexactly(length)


async def read_record(reader: asyncio.StreamReader) -> list[Any]:
    return orjson.loads(await read_frame(reader))


def as_text(headers: list[tuple[bytes, bytes]]) -> TextHeaders:
    return [(name.decode("latin-1"), value.decode("latin-1")) for name, value in headers]


def as_bytes(headers: TextHeaders) -> list[tuple[bytes, bytes]]:
    return [(name.encode("latin-1"), value.encode("latin-1")) for name, value in headers]
