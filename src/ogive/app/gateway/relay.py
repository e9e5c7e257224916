"""Passing a slow request to a bulk process.

Parsing a large body holds Python's lock for seconds, and a long calculation cannot be stopped on a thread. So an API
process only copies such a request to a process that has nothing else to do, and copies its answer back. If the client
leaves, the socket is closed, and the scheduler then drops the request or kills the process.
"""

import asyncio
from contextlib import suppress
from typing import Any

from starlette.requests import ClientDisconnect

from ogive.app.gateway import frames
from ogive.app.gateway.exchange import Exchange
from ogive.app.gateway.frames import AnswerHead, RequestHead, Summary, Ticket
from ogive.core.analyses.at_once import MAX_SECONDS
from ogive.core.errors import BusyError, TooLargeError, UnavailableError
from ogive.core.store.metrics import add_counted

# A longer body is always passed on.
BULK_BYTES = 128 * 1024
MAX_TURN_WAIT_SECONDS = 300
# Scoring stops by itself at the limit, with better advice, so it gets a moment to do so.
_CALCULATION_SECONDS = MAX_SECONDS + 5

_BUFFER_BYTES = 2**18
# The bulk process's gateway adds these to its answer, and this process's adds its own.
_OWN_ANSWER_HEADERS = ("x-request-id", "x-content-type-options", "connection")


async def relay(socket: str, exchange: Exchange, ticket: Ticket, change_mark: str) -> None:
    """Have a bulk process answer."""
    try:
        reader, writer = await asyncio.open_unix_connection(socket, limit=_BUFFER_BYTES)
    except OSError as error:
        raise UnavailableError("The processes for slow requests do not answer.") from error
    writer.write(frames.record_frame(ticket))
    # Both ways at once, since a refusal may come before the body has all been sent.
    body_sent = asyncio.Event()
    sending = asyncio.create_task(_send_request(exchange, change_mark, writer, body_sent))
    try:
        await _await_turn(reader)
        is_timed = ticket.kind == "calculation"
        head = await _head_in_time(reader, body_sent) if is_timed else await frames.read_record(reader)
        await _pass_answer_on(AnswerHead(*head), reader, exchange)
    except (EOFError, OSError):
        cause = sending.exception() if sending.done() else None
        ended = "The process that was answering this request ended, as it does when it takes too much memory."
        raise cause or UnavailableError(ended) from None
    finally:
        sending.cancel()
        writer.transport.abort()
        await asyncio.gather(sending, return_exceptions=True)


async def _await_turn(reader: asyncio.StreamReader) -> None:
    try:
        async with asyncio.timeout(MAX_TURN_WAIT_SECONDS):
            await frames.read_frame(reader)
    except TimeoutError:
        raise BusyError(
            f"This request waited {MAX_TURN_WAIT_SECONDS} seconds behind other slow ones: send fewer at once."
        ) from None


async def _head_in_time(reader: asyncio.StreamReader, body_sent: asyncio.Event) -> list[Any]:
    """The head of a calculation's answer. Its time runs from when the body has been sent."""

    async def start_clock() -> None:
        await body_sent.wait()
        limit.reschedule(asyncio.get_running_loop().time() + _CALCULATION_SECONDS)

    clock = asyncio.create_task(start_clock())
    try:
        async with asyncio.timeout(None) as limit:
            return await frames.read_record(reader)
    except TimeoutError:
        raise TooLargeError(f"This took more than the {MAX_SECONDS:g} seconds allowed for an answer at once.") from None
    finally:
        clock.cancel()


async def _send_request(
    exchange: Exchange, change_mark: str, writer: asyncio.StreamWriter, body_sent: asyncio.Event
) -> None:
    """Send the request, and then watch for its client leaving. Any failure cuts the connection."""
    scope = exchange.scope
    head = RequestHead(
        tenant=exchange.caller.tenant,
        request_id=exchange.request_id.decode(),
        method=scope["method"],
        path=scope["path"],
        query=scope["query_string"].decode("latin-1"),
        headers=frames.as_text([(name, value) for name, value in scope["headers"] if name != b"authorization"]),
        change_mark=change_mark,
    )
    try:
        # If the other side has gone, the reader finds that out.
        with suppress(ConnectionError):
            writer.write(frames.record_frame(head))
            await _send_body(exchange, writer)
            body_sent.set()
            await exchange.body.client_leaves()
            raise ClientDisconnect
    except Exception:
        writer.transport.abort()
        raise


async def _send_body(exchange: Exchange, writer: asyncio.StreamWriter) -> None:
    has_more = True
    while has_more:
        message = await exchange.body.receive()
        has_more = message["more_body"]
        if writer.is_closing():
            raise ConnectionError
        if message["body"]:
            writer.writelines((frames.LENGTH.pack(len(message["body"])), message["body"]))
        if not has_more:
            writer.write(frames.END)
        await writer.drain()


async def _pass_answer_on(head: AnswerHead, reader: asyncio.StreamReader, exchange: Exchange) -> None:
    headers = frames.as_bytes([(name, value) for name, value in head.headers if name not in _OWN_ANSWER_HEADERS])
    await exchange.send({"type": "http.response.start", "status": head.status, "headers": headers})
    # The last chunk is held back, so that a client that has its whole answer finds it in the metrics.
    chunk = await frames.read_frame(reader)
    while chunk and (following := await frames.read_frame(reader)):
        await exchange.send({"type": "http.response.body", "body": chunk, "more_body": True})
        chunk = following
    add_counted(Summary(*await frames.read_record(reader)).counts)
    await exchange.send({"type": "http.response.body", "body": chunk})
