"""What happens to every request: an id, a tenant, limits, a problem document for any failure, and metrics."""

import logging
import random
import re
import time
from collections.abc import Iterable

from fastapi import Request
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ogive.app.gateway.access import Access, Headers
from ogive.app.gateway.admission import Admission, Load
from ogive.app.gateway.metrics import record_request
from ogive.app.gateway.rates import Rates
from ogive.app.gateway.relay import TENANT_HEADER, is_bulky, relay
from ogive.app.responses import problem_response
from ogive.app.routing import Route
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
        self._load = Load(backend.settings)
        self._routes = [route for route in routes if isinstance(route, Route)]
        self._direct = {
            (method, route.path): route
            for route in self._routes
            if route.direct and not route.param_convertors
            for method in route.methods or ()
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 0
        headers = dict(scope["headers"])
        given = headers.get(b"x-request-id")
        request_id = given if given and _REQUEST_ID.fullmatch(given) else b"%024x" % random.getrandbits(96)
        headers[b"x-request-id"] = request_id
        log_context.set(context := {"request_id": request_id.decode()})

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                own = (b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *own]
                if self._load.should_reconnect():
                    message["headers"].append((b"connection", b"close"))
            await send(message)

        try:
            if tenant := await self._identify(scope, headers):
                context["tenant"], scope["services"] = tenant, self._backend.services(tenant)
            with Admission(self._load, tenant, int(headers.get(b"content-length", 0)), receive) as admission:
                scope["admission"] = admission
                await self._dispatch(scope, headers, admission.receive, answer)
        except ClientDisconnect:
            status = status or _CLIENT_LEFT
        except Exception as error:
            if status:
                # Too late for a problem document. The connection is cut, so the answer cannot pass for a whole one.
                raise
            await problem_response(error, Request(scope))(scope, receive, answer)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    async def _identify(self, scope: Scope, headers: Headers) -> str | None:
        """In a bulk process, the API process that relayed the request has done this already."""
        return headers[TENANT_HEADER].decode()

    async def _dispatch(self, scope: Scope, headers: Headers, receive: Receive, send: Send) -> None:
        route = self._direct.get((scope["method"], scope["path"]))
        if route is None or route.direct is None:
            return await self._app(scope, receive, send)
        scope["route"] = route
        response = await route.direct(Request(scope, receive))
        await response(scope, receive, send)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """And it counts the request."""


class PublicGateway(Gateway):
    """The gateway of a process that callers reach."""

    def __init__(self, app: ASGIApp, backend: Backend, routes: Iterable[object], bulk_socket: str | None) -> None:
        super().__init__(app, backend, routes)
        self.access, self.rates = Access(backend), Rates(backend.cache_redis)
        self._bulk_socket = bulk_socket

    async def _identify(self, scope: Scope, headers: Headers) -> str | None:
        tenant = await self.access.tenant(scope["path"], headers)
        if tenant and (rate := self.access.rate(tenant)):
            self.rates.take(tenant, rate)
        return tenant

    async def _dispatch(self, scope: Scope, headers: Headers, receive: Receive, send: Send) -> None:
        if self._bulk_socket and "services" in scope and is_bulky(scope, headers):
            own = {TENANT_HEADER: scope["services"].tenant.encode(), b"x-request-id": headers[b"x-request-id"]}
            await relay(self._bulk_socket, Request(scope, receive), own, send)
        else:
            await super()._dispatch(scope, headers, receive, send)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, not the path: a path is the caller's text, and would make labels without end.
        found = scope.get("route") or next(
            (each for each in self._routes if each.path_regex.match(scope["path"])), None
        )
        route = getattr(found, "path", "other")
        record_request(scope["method"], route, status, seconds)
        if self._backend.settings.access_log:
            fields = {"method": scope["method"], "route": route, "status": status, "ms": round(1000 * seconds, 2)}
            log.info("Answered a request.", extra={"fields": fields})
