"""A bulk process: it takes one connection after another from the scheduler, and answers the request on each."""

import asyncio
import logging
import os
import socket
import tempfile
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from pathlib import Path

import orjson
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

_FRAME_BYTES = 2**18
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
        channel = _Channel(connection)
        # These errors mean that the API process has gone, or wants no answer any more.
        with suppress(EOFError, OSError):
            connection.sendall(frames.END)
            head = RequestHead(*orjson.loads(channel.read_frame()))
            self._catch_up(head.change_mark)
            before = counted()
            await self._app(_scope_of(head), channel.receive, channel.send)
            connection.sendall(frames.END + frames.record_frame(Summary(counted_since(before))))

    def _catch_up(self, change_mark: str) -> None:
        if change_mark != self._change_mark:
            with suppress(UnavailableError):
                forget_deleted_banks(self._backend)
                self._change_mark = change_mark


class _Channel:
    """ASGI's `receive` and `send` over frames.

    The process has nothing to do but this request, so it reads and writes a blocking socket, which spares a large
    file several copies. The API process sets the time limits.
    """

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(True)
        self._connection = connection
        self._has_whole_body = False

    def read_frame(self) -> bytes:
        (length,) = frames.LENGTH.unpack(self._read(frames.LENGTH.size))
        return self._read(length)

    async def receive(self) -> Message:
        if self._has_whole_body:
            await self._closed()
            return {"type": "http.disconnect"}
        try:
            chunk = self.read_frame()
        except (EOFError, OSError):
            return {"type": "http.disconnect"}
        self._has_whole_body = not chunk
        return {"type": "http.request", "body": chunk, "more_body": bool(chunk)}

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            head = AnswerHead(message["status"], frames.as_text(message["headers"]))
            self._connection.sendall(frames.record_frame(head))
            return
        # Small frames keep a large answer out of the memory of the API process.
        body = memoryview(message.get("body", b""))
        for start in range(0, len(body), _FRAME_BYTES):
            self._connection.sendall(frames.frame(bytes(body[start : start + _FRAME_BYTES])))

    def _read(self, size: int) -> bytes:
        content = b""
        # One call brings it all, unless a signal comes between.
        while len(content) < size:
            more = self._connection.recv(size - len(content), socket.MSG_WAITALL)
            if not more:
                raise EOFError
            content += more
        return content

    async def _closed(self) -> None:
        """Nothing follows the body, so the socket becomes readable only when it is closed."""
        loop = asyncio.get_running_loop()
        is_readable = asyncio.Event()
        loop.add_reader(self._connection, is_readable.set)
        try:
            await is_readable.wait()
        finally:
            loop.remove_reader(self._connection)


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
