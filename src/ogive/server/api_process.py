"""One API process. Its arguments are `public`, the descriptor of the listening socket, that of the slots with their
number and its own, and the socket of the bulk processes if there are any.
"""

import gc
import os
import socket
import sys

import uvicorn

from ogive.app.factory import App
from ogive.app.gateway.slots import Slots
from ogive.app.process import Process
from ogive.core.errors import OgiveError
from ogive.core.logs import configure_logs
from ogive.core.processes.garbage import collect_rarely
from ogive.core.processes.lifetime import die_with_parent
from ogive.core.settings import load_settings
from ogive.core.store.services import Backend, locate_files
from ogive.server.one_packet import OnePacketProtocol

# Longer than load balancers keep an idle connection, so that they never send on one that is being closed.
KEEP_ALIVE_SECONDS = 75
# The longest that a thread keeps Python's lock from the event loop. Python's own 5 ms would show in every score.
_SWITCH_SECONDS = 0.0005


def main(_role: str, listener: str, slots_file: str, processes: str, own: str, bulk_socket: str | None = None) -> None:
    die_with_parent(os.getppid())
    settings = load_settings()
    configure_logs(settings, on_a_thread=True)
    slots = Slots(int(slots_file), int(processes), int(own))

    def on_ready() -> None:
        # A full collection would otherwise walk all that imports and kernels made, and stall requests for 100 ms.
        gc.freeze()
        slots.write("state", {"pid": os.getpid(), "is_ready": True})

    process = Process(Backend(settings, locate_files(settings)), slots, bulk_socket, on_ready=on_ready)
    try:
        app = App(process)
    except OgiveError as error:
        sys.exit(f"The API cannot start: {error.detail}")
    sys.setswitchinterval(_SWITCH_SECONDS)
    collect_rarely()
    config = uvicorn.Config(
        app,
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
    server.run([socket.socket(fileno=int(listener))])


if __name__ == "__main__":
    main(*sys.argv[1:])
