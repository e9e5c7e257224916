"""Builds the HTTP application."""

import asyncio
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.types import Receive, Scope, Send

from ogive.app.gateway.middleware import BulkGateway, PublicGateway, answer_problems
from ogive.app.openapi import document
from ogive.app.process import Process
from ogive.app.responses import problem_response
from ogive.app.routes import all_routes
from ogive.core.analyses.analysis import AtOnce
from ogive.core.analyses.catalogue import CATALOGUE
from ogive.core.analyses.warming import warm_up
from ogive.core.settings import Settings
from ogive.core.store.services import Backend


class App(FastAPI):
    """FastAPI behind a gateway: the public one, or in a bulk process the one that takes what that passes on."""

    def __init__(self, process: Process, gateway: type[PublicGateway | BulkGateway] = PublicGateway) -> None:
        super().__init__(
            title="Ogive",
            version=version("ogive"),
            lifespan=_lifespan,
            docs_url=None,  # routes/console.py serves it without a network
            redoc_url=None,
            telemetry={"tracing": False, "metrics": False, "logs": False},
            middleware=[Middleware(answer_problems)],
            exception_handlers={HTTPException: _refuse, RequestValidationError: _refuse},
        )
        self.process = process
        self.router.routes.extend(all_routes())
        self.gateway = gateway(super().__call__, process, self.routes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self.gateway(scope, receive, send)

    def openapi(self) -> dict[str, Any]:
        public_path = self.process.settings.public_path
        return document() | {"servers": [{"url": public_path}]} if public_path else document()


def create_app(settings: Settings) -> App:
    """The application of a process that serves alone, without a supervisor or bulk processes."""
    return App(Process(Backend(settings)))


async def _refuse(request: Request, error: Exception) -> Response:
    return problem_response(error, request)


@asynccontextmanager
async def _lifespan(app: App) -> AsyncIterator[None]:
    process = app.process
    if process.settings.warm == "none":
        process.on_ready()
    else:
        process.kernels = "compiling"
        threading.Thread(target=_warm, args=(process,), daemon=True).start()
    chores = app.gateway.chores() if isinstance(app.gateway, PublicGateway) else []
    tasks = [asyncio.ensure_future(chore) for chore in chores]
    yield
    for task in tasks:
        task.cancel()


def _warm(process: Process) -> None:
    """The kernels that examinees need come first. Meanwhile a request waits only for those that it uses itself."""
    at_once = [analysis for analysis in CATALOGUE if isinstance(analysis, AtOnce)]
    outcomes = [warm_up(analysis) for analysis in at_once if analysis.is_delivery]
    process.kernels = "ready" if all(outcomes) else "failed"
    if all(outcomes):
        process.on_ready()
    for analysis in at_once:
        if not analysis.is_delivery:
            warm_up(analysis)
