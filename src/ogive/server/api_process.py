"""One API process."""

import gc
import logging
import os
import socket
import sys

import uvicorn

from ogive.app.factory import App
from ogive.app.gateway.slots import Slots
from ogive.app.process import Process
from ogive.core.errors import OgiveError
from ogive.core.logs import configure_logs
from ogive.core.settings import Settings
from ogive.core.store.metrics import BACKEND_FAILURES
from ogive.core.store.services import Backend, locate_files
from ogive.server.one_packet import OnePacketProtocol

# Longer than load balancers keep an idle connection, so that they never send on one that is being closed.
KEEP_ALIVE_SECONDS = 75
# The longest that a thread keeps Python's lock from the event loop. Python's own 5 ms would show in every score.
_SWITCH_SECONDS = 0.0005

log = logging.getLogger(__name__)


def serve(settings: Settings, listener: socket.socket, slots: Slots, bulk_socket: str | None) -> int:
    """Answer the callers of `listener` until a signal, and return the process's status."""
    configure_logs(settings, on_a_thread=True)
    # What it has inherited was counted by the supervisor.
    BACKEND_FAILURES.clear()

    def on_ready() -> None:
        # A full collection would otherwise walk all that imports and kernels made, and stall requests for 100 ms.
        gc.freeze()
        slots.write("state", {"pid": os.getpid(), "is_ready": True})

    process = Process(Backend(settings, locate_files(settings)), slots, bulk_socket, on_ready=on_ready)
    try:
        app = App(process)
    except OgiveError as error:
        log.error("The API cannot start: %s", error.detail)
        return 1
    sys.setswitchinterval(_SWITCH_SECONDS)
    config = uvicorn.Config(
        app.gateway,
        loop="uvloop",
        http=OnePacketProtocol,
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        backlog=socket.SOMAXCONN,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_lame_duck=settings.lame_duck_seconds,
        timeout_graceful_shutdown=round(settings.drain_seconds),
    )
    server = uvicorn.Server(config)
    process.is_stopping = lambda: server.should_exit
    slots.write("state", {"pid": os.getpid(), "is_ready": False})
    server.run([listener])
    return 0
