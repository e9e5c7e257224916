"""Answering callers while no API process can.

The supervisor holds the listening socket, so the system accepts connections even when nobody will read them. A caller
that met that silence could not tell whether its request had been acted on, so it is told 503 instead.
"""

import logging
import socket
import time
from collections.abc import Sequence
from contextlib import suppress

from ogive.app.gateway.slots import Slots
from ogive.core.errors import UnavailableError
from ogive.core.schemas.problems import problem_of
from ogive.server.child import Child

# While an API process starts, callers are left to wait this long, as it is about to answer them.
FIRST_START_SECONDS = 20
RESTART_SECONDS = 2
# A refused connection is read from until it is quiet, as closing it with data unread would reset it.
_LINGER_SECONDS = 1.0
_MOST_REFUSALS_A_TURN = 1000

_PROBLEM = problem_of(UnavailableError("The API is being restarted. This request was not acted on.")).model_dump_json()
_REFUSAL = (
    "HTTP/1.1 503 Service Unavailable\r\ncontent-type: application/problem+json\r\nretry-after: 2\r\n"
    f"connection: close\r\ncontent-length: {len(_PROBLEM)}\r\n\r\n{_PROBLEM}"
).encode()

log = logging.getLogger(__name__)


class Doorman:
    def __init__(self, listener: socket.socket, slots: Slots, api_processes: Sequence[Child]) -> None:
        self._listener = listener
        self._slots = slots
        self._api_processes = api_processes
        self._patient_until = time.monotonic() + FIRST_START_SECONDS
        self._refused: dict[socket.socket, float] = {}
        self._api_has_been_ready = False
        listener.setblocking(False)

    def tend(self) -> None:
        states = [self._state(slot) for slot in range(len(self._api_processes))]
        if not self._api_has_been_ready and any(state and state["is_ready"] for state in states):
            self._api_has_been_ready = True
            log.info("Ready to score.")
        if any(states):
            self._patient_until = time.monotonic() + RESTART_SECONDS
        elif time.monotonic() > self._patient_until:
            self._refuse_callers()
        self._close_refused()

    def leave(self) -> None:
        """Give up the socket, so that the port closes as soon as the API processes have closed theirs."""
        self._listener.close()

    def _state(self, slot: int) -> dict[str, int] | None:
        """What an API process says of itself, if it serves."""
        process = self._api_processes[slot]
        state = self._slots.read("state", slot)
        return state if state and process.running and state["pid"] == process.pid else None

    def _refuse_callers(self) -> None:
        with suppress(OSError):
            for _ in range(_MOST_REFUSALS_A_TURN):
                connection, _ = self._listener.accept()
                connection.setblocking(False)
                self._refused[connection] = time.monotonic()
                connection.send(_REFUSAL)
                connection.shutdown(socket.SHUT_WR)

    def _close_refused(self) -> None:
        for connection, refused_at in list(self._refused.items()):
            with suppress(OSError):
                connection.recv(2**20)
            if time.monotonic() - refused_at > _LINGER_SECONDS:
                del self._refused[connection]
                connection.close()
