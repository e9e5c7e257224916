"""One API process: `public DESCRIPTOR [BULK_SOCKET]` or `bulk DESCRIPTOR`, the descriptor being a listening socket."""

import gc
import logging
import os
import socket
import sys
from contextlib import suppress
from pathlib import Path

import uvicorn

from ogive.app.factory import create_app
from ogive.core.logs import configure_logs
from ogive.core.processes import die_with_parent
from ogive.core.settings import load_settings
from ogive.server.children import READY_FILE

# Longer than load balancers keep an idle connection, so that they never send on one that is being closed.
KEEP_ALIVE_SECONDS = 75
BULK_NICENESS = 10


def main(role: str, descriptor: str, bulk_socket: str | None = None) -> None:
    die_with_parent(os.getppid())
    settings = load_settings()
    configure_logs(settings)
    app = create_app(settings)
    app.public, app.bulk_socket = role == "public", bulk_socket
    if app.public:
        app.on_ready = _say_ready
    else:
        os.nice(BULK_NICENESS)
    # A full collection would otherwise walk all that the imports made, and stall every request for 100 ms.
    gc.freeze()
    config = uvicorn.Config(
        app,
        loop="uvloop",
        http="httptools",
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        backlog=socket.SOMAXCONN,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=round(settings.drain_seconds),
    )
    server = uvicorn.Server(config)
    app.stopping = lambda: server.should_exit
    server.run([socket.socket(fileno=int(descriptor))])


def _say_ready() -> None:
    """Only the first of a server's processes to get here says it."""
    with suppress(FileExistsError):
        Path(os.environ["PROMETHEUS_MULTIPROC_DIR"], READY_FILE).touch(exist_ok=False)
        logging.getLogger("ogive").info("Ready to score.")


if __name__ == "__main__":
    main(*sys.argv[1:])
