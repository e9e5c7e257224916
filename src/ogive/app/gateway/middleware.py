"""What happens to every request: an id, a caller, limits, a place to be answered, and a record afterwards."""

import logging
import time
from collections.abc import Awaitable, Callable, Iterable

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

from ogive.app.gateway import metrics
from ogive.app.gateway.access import REFRESH_SECONDS, Access
from ogive.app.gateway.admission import BYTES_A_JSON_BYTE, Load
from ogive.app.gateway.audit import audit
from ogive.app.gateway.chores import repeat
from ogive.app.gateway.exchange import Caller, Exchange
from ogive.app.gateway.frames import Ticket
from ogive.app.gateway.rates import SETTLE_SECONDS, Rates
from ogive.app.gateway.relay import BULK_BYTES, relay
from ogive.app.process import Process
from ogive.app.routing import Route, TooSlowHereError
from ogive.core.logs import log_context

# What reading or writing a table takes, a part at a time.
_TRANSFER_MEMORY_BYTES = 256e6
# What a slow route is taken to need besides its body.
_SLOW_ROUTE_MEMORY_BYTES = 128e6

log = logging.getLogger(__name__)


class Gateway:
    """Pure ASGI middleware around FastAPI. A route that has its own `serve` is called past FastAPI's stack."""

    def __init__(self, app: ASGIApp, process: Process, routes: Iterable[object]) -> None:
        self._app = app
        self._process = process
        self._load = Load(process.settings)
        own_routes = [route for route in routes if isinstance(route, Route)]
        self._routes = own_routes
        self._by_address = {(method, route.path): route for route in own_routes for method in route.methods}

    def _dispatch(self, exchange: Exchange, route: Route | None) -> Awaitable[None]:
        if route and route.traits.serve:
            return route.traits.serve(exchange, self._process)
        # Only here, as it makes a cycle. Without one, a request's memory is freed at once, and is still in the
        # processor's cache when the next request takes it.
        exchange.scope["exchange"] = exchange
        return self._app(exchange.scope, exchange.body.receive, exchange.send)

    def _find_route(self, scope: Scope) -> Route | None:
        """The route that will answer, if any will."""
        method, path = scope["method"], scope["path"]
        route = self._by_address.get((method, path))
        return route or next((each for each in self._routes if method in each.methods and each.has_path(path)), None)


class BulkGateway(Gateway):
    """The gateway of a bulk process. The API process that passed a request on has checked it, and will record it."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        exchange = Exchange(scope, receive, send, self._load)
        exchange.caller = Caller(scope["tenant"])
        exchange.services = self._process.backend.services(scope["tenant"])
        log_context.set({"request_id": scope["request_id"], "tenant": scope["tenant"]})
        self._load.admit(None)
        try:
            await self._dispatch(exchange, self._find_route(scope))
        except Exception as error:
            await exchange.fail(error)
        finally:
            self._load.release(None, exchange.body.held)


class PublicGateway(Gateway):
    """The gateway of a process that callers reach."""

    def __init__(self, app: ASGIApp, process: Process, routes: Iterable[object]) -> None:
        super().__init__(app, process, routes)
        self.access = Access(process.backend, process.pools.chores, process.slots)
        self.rates = Rates(process.backend.cache_redis, process.pools.chores)

    def chores(self) -> list[Awaitable[None]]:
        """What must run in the background for as long as the process serves."""

        async def publish() -> None:
            await self._process.pools.chores.run("metrics", self._process.metrics.publish)

        return [
            repeat("refreshes the keys", self.access.refresh, REFRESH_SECONDS),
            repeat("settles the rates", self.rates.settle, SETTLE_SECONDS),
            repeat("publishes the metrics", publish, metrics.PUBLISH_SECONDS),
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.perf_counter()
        exchange = Exchange(scope, receive, send, self._load)
        context = {"request_id": exchange.request_id.decode()}
        log_context.set(context)
        route = self._find_route(scope)
        tenant = None
        try:
            if route.needs_key if route else scope["path"].startswith("/v1/"):
                exchange.caller = await self.access.identify(exchange.headers)
                tenant = context["tenant"] = exchange.caller.tenant
                self._check_caller(exchange.caller, route)
                exchange.services = self._process.backend.services(tenant)
            else:
                self.access.check_public(scope["path"], exchange.headers)
            self._load.admit(tenant)
            try:
                if tenant and route and self._process.bulk_socket:
                    await self._answer_here_or_in_bulk(exchange, route, self._process.bulk_socket)
                else:
                    await self._dispatch(exchange, route)
            finally:
                self._load.release(tenant, exchange.body.held)
        except Exception as error:
            await exchange.fail(error)
        finally:
            self._record(exchange, route, tenant, time.perf_counter() - started)

    def _check_caller(self, caller: Caller, route: Route | None) -> None:
        if rate := self.access.rate(caller.tenant):
            self.rates.take(caller.tenant, rate)
        if caller.scope == "score" and route and not route.traits.is_delivery:
            raise HTTPException(403, "This API key has the scope `score`, so it can score and nothing else.")

    async def _answer_here_or_in_bulk(self, exchange: Exchange, route: Route, bulk_socket: str) -> None:
        tenant = exchange.caller.tenant
        settings = self._process.settings
        size = exchange.body.declared
        if route.moves_files:
            spooled = settings.max_upload_bytes if size is None else min(size, settings.max_upload_bytes)
            ticket = Ticket(tenant, "transfer", _TRANSFER_MEMORY_BYTES, spooled)
        elif route.traits.is_slow:
            ticket = Ticket(tenant, "calculation", _SLOW_ROUTE_MEMORY_BYTES + self._json_memory(size), 0)
        elif await exchange.body.is_longer_than(BULK_BYTES):
            # A job's submission may go on to wait for the job, which no limit on calculations should cut short.
            ticket = Ticket(tenant, "calculation" if route.traits.serve else "transfer", self._json_memory(size), 0)
        else:
            try:
                return await self._dispatch(exchange, route)
            except TooSlowHereError as slow:
                ticket = Ticket(tenant, "calculation", slow.memory_bytes, 0)
        started = time.perf_counter()
        try:
            await relay(bulk_socket, exchange, ticket, self.access.change_mark)
        finally:
            metrics.record_slow_request(tenant, time.perf_counter() - started)

    def _json_memory(self, declared_bytes: int | None) -> int:
        limit = self._process.settings.max_json_bytes
        return BYTES_A_JSON_BYTE * min(declared_bytes or limit, limit)

    def _record(self, exchange: Exchange, route: Route | None, tenant: str | None, seconds: float) -> None:
        method = exchange.scope["method"]
        pattern = route.path if route else self._pattern_of(exchange.scope)
        metrics.record_request(method, pattern, exchange.status, tenant, seconds)
        settings = self._process.settings
        if tenant and route and settings.audit_log:
            audit(exchange, route.audited_action)
        if settings.access_log:
            fields = {"method": method, "route": pattern, "status": exchange.status, "ms": round(1000 * seconds, 2)}
            log.info("Answered a request.", extra={"fields": fields})

    def _pattern_of(self, scope: Scope) -> str:
        """A route's pattern, never the path: that is the caller's text, and would make labels without end."""
        found = scope.get("route") or next((each for each in self._routes if each.has_path(scope["path"])), None)
        return getattr(found, "path", "other")


def answer_problems(app: ASGIApp) -> Callable[[Scope, Receive, Send], Awaitable[None]]:
    """Middleware inside FastAPI's stack, whose outermost layer would answer any refusal with a plain 500."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await app(scope, receive, send)
        except Exception as error:
            if "exchange" not in scope:
                raise
            await scope["exchange"].fail(error)

    return guarded
