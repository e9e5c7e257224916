"""The scheduler of a server's bulk processes.

It has one thread and computes nothing, so it can safely fork. Its children share its imports and its kernels, and so
start in a few hundredths of a second.
"""

import logging
import os
import select
import shutil
import signal
import socket
import time
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from pathlib import Path

import orjson

from ogive.app.gateway.frames import LENGTH, Ticket
from ogive.core.numerics.jit import load_cached_kernels
from ogive.core.processes.lifetime import fork
from ogive.core.processes.memory import memory_used
from ogive.core.settings import Settings
from ogive.server.bulk import child
from ogive.server.bulk.turns import Capacity, next_turn

_TICK_SECONDS = 0.1
# A child whose client has left gets this long to finish, which spares a new start when the request was nearly done.
_GRACE_SECONDS = 0.25
# Children beyond those that are kept ready end after this long without work.
_IDLE_SECONDS = 60
# A child that holds this much more than the scheduler when it is free is replaced, which returns the memory.
_MOST_IDLE_BYTES = 2**29
# A spare child that keeps dying is not replaced more often than this.
_SPARE_PAUSE_SECONDS = 1.0
_LONGEST_TICKET = 1024

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Request:
    connection: socket.socket
    ticket: Ticket | None = None
    left_at: float | None = None


@dataclass(eq=False)
class _Child:
    pid: int
    pipe: Connection
    is_warming_up: bool
    request: _Request | None = None
    free_since: float = field(default_factory=time.monotonic)

    @property
    def is_free(self) -> bool:
        return self.request is None and not self.is_warming_up


class Scheduler:
    def __init__(self, settings: Settings, listener: socket.socket, scratch: Path) -> None:
        self._settings = settings
        self._listener = listener
        self._scratch = scratch
        self._capacity = Capacity.of(settings)
        self._spares = settings.bulk_processes or 1
        # By descriptor. A request stays here until its API process closes the connection.
        self._requests: dict[int, _Request] = {}
        self._children: dict[int, _Child] = {}
        self._waiting: list[_Request] = []
        self._may_lack_kernels = False
        self._spare_due = 0.0
        self._poll = select.poll()
        self._poll.register(listener, select.POLLIN)

    def run(self) -> None:
        tick_due = 0.0
        while True:
            is_arriving = False
            for descriptor, events in self._poll.poll(1000 * _TICK_SECONDS):
                if descriptor in self._children:
                    self._hear_from(self._children[descriptor])
                elif descriptor in self._requests:
                    self._look_at(self._requests[descriptor], has_left=bool(events & ~select.POLLIN))
                is_arriving |= descriptor == self._listener.fileno()
            # Only now, since a new connection may get the descriptor of one that was closed in this round.
            if is_arriving:
                self._accept()
            if time.monotonic() > tick_due:
                self._tick()
                tick_due = time.monotonic() + _TICK_SECONDS
            self._start_turns()

    def _accept(self) -> None:
        with suppress(OSError):
            connection, _ = self._listener.accept()
            self._requests[connection.fileno()] = _Request(connection)
            self._poll.register(connection, select.POLLIN)

    def _look_at(self, request: _Request, has_left: bool) -> None:
        if has_left:
            request.left_at = time.monotonic()
            if request in self._waiting:
                self._waiting.remove(request)
            self._poll.unregister(request.connection)
            del self._requests[request.connection.fileno()]
            request.connection.close()
        elif ticket := _take_ticket(request.connection):
            request.ticket = ticket
            self._waiting.append(request)
            # The rest is for the child to read. A closed connection is reported whatever is asked for.
            self._poll.modify(request.connection, 0)

    def _hear_from(self, worker: _Child) -> None:
        try:
            worker.pipe.recv_bytes()
        except (EOFError, OSError):
            log.warning("A bulk process ended unexpectedly.")
            return self._end(worker)
        self._may_lack_kernels = True
        worker.request = None
        worker.is_warming_up = False
        worker.free_since = time.monotonic()
        if memory_used(worker.pid) > memory_used(os.getpid()) + _MOST_IDLE_BYTES:
            self._end(worker)

    def _start_turns(self) -> None:
        while self._waiting:
            running = [each.request.ticket for each in self._children.values() if each.request and each.request.ticket]
            place = next_turn([each.ticket for each in self._waiting if each.ticket], running, self._capacity)
            if place is None:
                return
            request = self._waiting.pop(place)
            try:
                worker = self._free_child() or self._fork(warms_up=False)
                worker.request = request
                send_handle(worker.pipe, request.connection.fileno(), worker.pid)
            except OSError as error:
                log.error("No bulk process could take a request: %s", error)
                _cut(request)

    def _tick(self) -> None:
        now = time.monotonic()
        for worker in list(self._children.values()):
            if worker.request and worker.request.left_at and now - worker.request.left_at > _GRACE_SECONDS:
                log.info("A slow request was dropped, as its client had left.")
                self._end(worker)
            elif worker.is_free and now - worker.free_since > _IDLE_SECONDS and len(self._children) > self._spares:
                self._end(worker)
        self._hold_memory_limit()
        if self._may_lack_kernels and all(worker.request is None for worker in self._children.values()):
            load_cached_kernels()
            self._may_lack_kernels = False
        if self._settings.warm != "none" and len(self._children) < self._spares and now > self._spare_due:
            self._spare_due = now + _SPARE_PAUSE_SECONDS
            with suppress(OSError):
                self._fork(warms_up=True)

    def _hold_memory_limit(self) -> None:
        """If estimates were too low, end the largest request before the system ends processes of its own choice."""
        busy = [worker for worker in self._children.values() if worker.request]
        inherited = memory_used(os.getpid()) if busy else 0
        used = {worker: max(memory_used(worker.pid) - inherited, 0) for worker in busy}
        if sum(used.values()) > self._capacity.memory_bytes:
            log.error("A slow request was stopped, as such requests had passed OGIVE_BULK_MEMORY_BYTES.")
            self._end(max(busy, key=used.__getitem__))

    def _free_child(self) -> _Child | None:
        """The one that worked last, whose caches are the warmest."""
        free = [worker for worker in self._children.values() if worker.is_free]
        return max(free, key=lambda worker: worker.free_since, default=None)

    def _fork(self, warms_up: bool) -> _Child:
        ours, theirs = Pipe()

        def live() -> None:
            ours.close()
            self._listener.close()
            for request in self._requests.values():
                request.connection.close()
            child.live(self._settings, theirs, self._scratch / str(os.getpid()), warms_up)

        pid = fork(live)
        theirs.close()
        worker = self._children[ours.fileno()] = _Child(pid, ours, is_warming_up=warms_up)
        self._poll.register(ours, select.POLLIN)
        return worker

    def _end(self, worker: _Child) -> None:
        os.kill(worker.pid, signal.SIGKILL)
        os.waitpid(worker.pid, 0)
        self._poll.unregister(worker.pipe)
        del self._children[worker.pipe.fileno()]
        worker.pipe.close()
        shutil.rmtree(self._scratch / str(worker.pid), ignore_errors=True)
        if worker.request:
            _cut(worker.request)


def _take_ticket(connection: socket.socket) -> Ticket | None:
    """The first frame, once all of it has come. Nothing after it is taken."""
    with suppress(OSError):
        arrived = connection.recv(_LONGEST_TICKET, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        if len(arrived) >= LENGTH.size:
            (length,) = LENGTH.unpack_from(arrived)
            if len(arrived) >= LENGTH.size + length:
                return Ticket(*orjson.loads(connection.recv(LENGTH.size + length)[LENGTH.size :]))
    return None


def _cut(request: _Request) -> None:
    """Tell the API process that no more of the answer will come."""
    with suppress(OSError):
        request.connection.shutdown(socket.SHUT_WR)
