"""Builds the HTTP application from the modules in `routes/`.

Each exports `router`, and optionally `warm()`, which compiles the kernels that its routes call.
"""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version
from types import ModuleType
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from ogive.app.gateway.middleware import Gateway, PublicGateway
from ogive.app.openapi import document
from ogive.app.responses import problem_response
from ogive.app.routing import Route
from ogive.core.discovery import modules
from ogive.core.settings import Settings
from ogive.core.store.metrics import rehearsing
from ogive.core.store.services import Backend

ROUTES = "ogive.app.routes"

log = logging.getLogger(__name__)


class App(FastAPI):
    backend: Backend
    # `compiling`, `ready` or `failed`
    kernels = "compiling"

    # Whether the server has been told to stop, so that requests that only wait should answer now.
    stopping: Callable[[], bool] = staticmethod(lambda: False)

    on_ready: Callable[[], None] = staticmethod(lambda: None)
    # A bulk process is not public. One that is may have a bulk process to pass large requests to.
    public = True
    bulk_socket: str | None = None

    def openapi(self) -> dict[str, Any]:
        return document()

    def build_middleware_stack(self) -> ASGIApp:
        # The outermost layer would answer a refusal with a plain 500 before the gateway saw it.
        inner = super().build_middleware_stack().app  # type: ignore[attr-defined]
        if self.public:
            return PublicGateway(inner, self.backend, self.routes, self.bulk_socket)
        return Gateway(inner, self.backend, self.routes)


def create_app(settings: Settings) -> App:
    app = App(
        title="Ogive",
        summary="Psychometric scoring and estimation",
        version=version("ogive"),
        lifespan=_lifespan,
        docs_url=None,  # routes/console.py serves it without a network
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        exception_handlers={HTTPException: _refuse, RequestValidationError: _refuse},
    )
    app.backend = Backend(settings)
    for module in modules(ROUTES):
        app.router.routes.extend(module.router.routes)
    return app


async def _refuse(request: Request, error: Exception) -> Response:
    return problem_response(error, request)


@asynccontextmanager
async def _lifespan(app: App) -> AsyncIterator[None]:
    if app.backend.settings.warm == "none":
        _note_kernels(app, "ready")
    else:
        gates = {module: _hold_routes(module) for module in modules(ROUTES) if hasattr(module, "warm")}
        threading.Thread(target=_warm, args=(app, gates, asyncio.get_running_loop()), daemon=True).start()
    gateway = app.middleware_stack
    chores = [gateway.access.keep_fresh(), gateway.rates.keep_settled()] if isinstance(gateway, PublicGateway) else []
    tasks = [asyncio.create_task(chore) for chore in chores]
    yield
    for task in tasks:
        task.cancel()


def _hold_routes(module: ModuleType) -> asyncio.Event:
    compiled = asyncio.Event()
    for route in module.router.routes:
        if isinstance(route, Route):
            route.compiled = compiled
    return compiled


def _warm(app: App, gates: dict[ModuleType, asyncio.Event], loop: asyncio.AbstractEventLoop) -> None:
    rehearsing.set(True)
    outcome = "ready"
    for module, compiled in gates.items():
        try:
            module.warm()
        except Exception:
            log.exception("The kernels of %s did not compile.", module.__name__)
            outcome = "failed"
        # The loop is closed if the server stopped meanwhile.
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(compiled.set)
    _note_kernels(app, outcome)


def _note_kernels(app: App, state: str) -> None:
    app.kernels = state
    if state == "ready":
        app.on_ready()
