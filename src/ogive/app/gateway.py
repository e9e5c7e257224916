"""What happens to every request: an id, a tenant, a size limit, a problem document for any failure, and metrics."""

import logging
import random
import re
import time
from collections.abc import Iterable

from fastapi import Request
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ogive.app.metrics import record_request
from ogive.app.responses import problem_response
from ogive.app.routing import Route
from ogive.core.errors import TooLargeError
from ogive.core.logs import log_context
from ogive.core.store.services import Backend

# nginx's status for a client that left before its answer.
_CLIENT_LEFT = 499
_REQUEST_ID = re.compile(rb"[\w.:-]{1,64}")

log = logging.getLogger(__name__)


class Gateway:
    """Pure ASGI middleware. It hands direct routes their requests itself, past FastAPI's stack and router."""

    def __init__(self, app: ASGIApp, backend: Backend, routes: Iterable[object]) -> None:
        self._app, self._backend = app, backend
        self._direct = {
            (method, route.path): route
            for route in routes
            if isinstance(route, Route) and route.direct and not route.param_convertors
            for method in route.methods or ()
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 0
        headers = dict(scope["headers"])
        given = headers.get(b"x-request-id")
        request_id = given if given and _REQUEST_ID.fullmatch(given) else b"%024x" % random.getrandbits(96)
        context = {"request_id": request_id.decode()}
        log_context.set(context)

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", request_id)]
            await send(message)

        try:
            scope["services"] = self._backend.services()
            await self._dispatch(scope, headers, receive, answer)
        except ClientDisconnect:
            status = _CLIENT_LEFT
        except Exception as error:
            if status:
                raise
            await problem_response(error, Request(scope))(scope, receive, answer)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    async def _dispatch(self, scope: Scope, headers: dict[bytes, bytes], receive: Receive, send: Send) -> None:
        route = self._direct.get((scope["method"], scope["path"]))
        if route is not None and route.direct is not None:
            scope["route"] = route
            response = await route.direct(Request(scope, receive))
            await response(scope, receive, send)
        else:
            declared = int(headers.get(b"content-length", 0))
            await self._app(scope, _limited(receive, declared, self._backend.settings.max_upload_bytes), send)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, not the path: a path is the caller's text, and would make labels without end.
        route = getattr(scope.get("route"), "path", "other")
        record_request(scope["method"], route, status, seconds)
        if self._backend.settings.access_log:
            fields = {"method": scope["method"], "route": route, "status": status, "ms": round(1000 * seconds, 2)}
            log.info("Answered a request.", extra={"fields": fields})


def _limited(receive: Receive, declared: int, limit: int) -> Receive:
    """`receive`, refusing a body that says it is too long or turns out to be."""
    size = 0

    async def limited() -> Message:
        nonlocal size
        if declared <= limit:
            message = await receive()
            size += len(message.get("body", b""))
            if size <= limit:
                return message
        raise TooLargeError(f"An upload may have {limit:,} bytes at most: compress it with gzip, or use Parquet.")

    return limited
