"""A bulk process: it takes one connection after another from the scheduler, and answers the request on each."""

import asyncio
import logging
import os
import socket
import tempfile
from contextlib import closing, suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from pathlib import Path

from starlette.types import Message, Scope

from ogive.app.factory import App
from ogive.app.gateway import frames
from ogive.app.gateway.frames import AnswerHead, RequestHead, Summary
from ogive.app.gateway.middleware import BulkGateway
from ogive.app.process import Process
from ogive.core.analyses.analysis import AtOnce
from ogive.core.analyses.catalogue import CATALOGUE
from ogive.core.analyses.scores.warmup import warm_files
from ogive.core.analyses.warming import rehearse, warm_up
from ogive.core.banks.storage import forget_deleted_banks
from ogive.core.errors import UnavailableError
from ogive.core.processes.memory import give_way
from ogive.core.settings import Settings
from ogive.core.store.metrics import counted, counted_since
from ogive.core.store.services import Backend, locate_files

NICENESS = 10

_BUFFER_BYTES = 2**18
_FREE = b"free"

log = logging.getLogger(__name__)


def live(settings: Settings, scheduler: Connection, scratch: Path, warms_up: bool) -> None:
    """The child's whole life. It tells the scheduler each time that it is free."""
    give_way(NICENESS)
    # The scheduler removes this folder, however the child ends.
    with suppress(OSError):
        scratch.mkdir()
        tempfile.tempdir = os.environ["TMPDIR"] = str(scratch)
    answerer = _Answerer(settings)
    if warms_up:
        for analysis in CATALOGUE:
            if isinstance(analysis, AtOnce):
                warm_up(analysis)
        rehearse("files", warm_files)
        scheduler.send_bytes(_FREE)
    with asyncio.Runner() as runner:
        while True:
            with socket.socket(fileno=recv_handle(scheduler)) as connection:
                runner.run(answerer.answer(connection))
            scheduler.send_bytes(_FREE)


class _Answerer:
    def __init__(self, settings: Settings) -> None:
        self._backend = Backend(settings, locate_files(settings))
        self._app = App(Process(self._backend), BulkGateway)
        self._change_mark: str | None = None

    async def answer(self, connection: socket.socket) -> None:
        reader, writer = await asyncio.open_unix_connection(sock=connection, limit=_BUFFER_BYTES)
        # With no buffer, `drain` returns only when all has been written, and closing loses nothing.
        writer.transport.set_write_buffer_limits(0)
        channel = _Channel(reader, writer)
        # These errors mean that the API process has gone, or wants no answer any more.
        with closing(writer), suppress(EOFError, OSError):
            writer.write(frames.END)
            head = RequestHead(*await frames.read_record(reader))
            self._catch_up(head.change_mark)
            before = counted()
            await self._app(_scope_of(head), channel.receive, channel.send)
            writer.write(frames.END + frames.record_frame(Summary(counted_since(before))))
            await writer.drain()

    def _catch_up(self, change_mark: str) -> None:
        if change_mark != self._change_mark:
            with suppress(UnavailableError):
                forget_deleted_banks(self._backend)
                self._change_mark = change_mark


class _Channel:
    """ASGI's `receive` and `send` over frames."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    async def receive(self) -> Message:
        try:
            chunk = await frames.read_frame(self._reader)
        except (EOFError, OSError):
            return {"type": "http.disconnect"}
        return {"type": "http.request", "body": chunk, "more_body": bool(chunk)}

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self._writer.write(frames.record_frame(AnswerHead(message["status"], frames.as_text(message["headers"]))))
            return
        # Small frames keep a large answer out of the memory of the API process.
        body = memoryview(message.get("body", b""))
        for start in range(0, len(body), _BUFFER_BYTES):
            self._writer.write(frames.frame(bytes(body[start : start + _BUFFER_BYTES])))
            await self._writer.drain()


def _scope_of(head: RequestHead) -> Scope:
    return {
        "type": "http",
        "asgi": {"version": "3.0", "spec_version": "2.4"},
        "http_version": "1.1",
        "scheme": "http",
        "method": head.method,
        "path": head.path,
        "query_string": head.query.encode("latin-1"),
        "headers": frames.as_bytes(head.headers),
        "tenant": head.tenant,
        "request_id": head.request_id,
    }
