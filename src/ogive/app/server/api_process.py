"""One API process, serving the listening socket whose descriptor is its argument."""

import os
import socket
import sys

import uvicorn

from ogive.app.factory import create_app
from ogive.core.logs import configure_logs
from ogive.core.processes import die_with_parent
from ogive.core.settings import load_settings

# Longer than load balancers keep an idle connection, so that they never send on one that is being closed.
KEEP_ALIVE_SECONDS = 75


def main() -> None:
    die_with_parent(os.getppid())
    settings = load_settings()
    configure_logs(settings)
    app = create_app(settings)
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
    server.run([socket.socket(fileno=int(sys.argv[1]))])


if __name__ == "__main__":
    main()
