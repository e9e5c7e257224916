"""What a route file needs: `Router`, `Tenant` and `read_body`.

Routes are ordinary FastAPI routes, except that a JSON body is read under any Content-Type, within the limits.
FastAPI's dependency solver costs more than scoring a person does, so an `async` route that takes nothing but
a body, `Tenant` and the `Request`, and returns a `Response`, is called directly.
"""

import asyncio
import inspect
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, get_type_hints

from fastapi import APIRouter, Depends, Request, Response, params
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import BaseModel

from ogive.app.gateway.admission import SMALL_BODY_BYTES
from ogive.app.notices import add_notices, unknown_parameters
from ogive.core.schemas.parsing import parse_json, validate
from ogive.core.store.services import Services
from ogive.core.tables.repeated_names import repeated_names

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


async def _services(request: Request) -> Services:
    return request.scope["services"]


# The calling tenant's view of the services.
Tenant = Annotated[Services, Depends(_services)]


async def read_body(request: Request) -> bytes:
    """A whole body that is to be parsed as JSON. Files should be streamed instead."""
    if not hasattr(request, "_body"):
        request._body = await request.scope["admission"].read_json()
    return request._body


class Route(APIRoute):
    """A route with Ogive's reading of JSON. Its requests wait for `compiled`, if the app sets it."""

    compiled: asyncio.Event | None = None
    direct: Handler | None = None

    def get_route_handler(self) -> Handler:
        self.direct = _direct_handler(self.endpoint)
        takes_json = self.body_field is not None and not isinstance(self.body_field.field_info, params.Form)
        takes_file = "parameters" in (self.openapi_extra or {})  # and checks its options itself
        ordinary = super().get_route_handler()
        handler = self.direct or (_reading_json(ordinary) if takes_json else ordinary)

        async def handle(request: Request) -> Response:
            # Compiling on the event loop would stop /healthz.
            if self.compiled is not None:
                await self.compiled.wait()
            response, scope = await handler(request), request.scope
            notices = scope.get("notices", [])
            if scope["query_string"] and not takes_file:
                notices += unknown_parameters(request, [field.alias for field in self.dependant.query_params])
            if notices:
                await run_in_threadpool(add_notices, response, notices)
            return response

        if self.direct:
            self.direct = handle
        return handle


class Router(APIRouter):
    """The routes of one resource. `tag` is its heading in the API reference; a route's id is its function's name."""

    def __init__(self, tag: str) -> None:
        super().__init__(tags=[tag], route_class=Route, generate_unique_id_function=lambda route: route.name)


def _parse(body: bytes, request: Request) -> Any:
    parsed = parse_json(body)
    request.scope["notices"] = repeated_names(body, parsed)
    return parsed


def _reading_json(handler: Handler) -> Handler:
    async def handle(request: Request) -> Response:
        body = await read_body(request)
        is_small = len(body) <= SMALL_BODY_BYTES
        parsed = _parse(body, request) if is_small else await run_in_threadpool(_parse, body, request)
        headers = [(name, value) for name, value in request.scope["headers"] if name != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        request = Request(request.scope, request.receive)
        request._body, request._json = body, parsed
        return await handler(request)

    return handle


def _direct_handler(endpoint: Callable[..., Any]) -> Handler | None:
    hints = get_type_hints(endpoint, include_extras=True)
    if hints.pop("return", None) is not Response or not inspect.iscoroutinefunction(endpoint):
        return None
    tenants = [name for name, hint in hints.items() if hint == Tenant]
    requests = [name for name, hint in hints.items() if hint is Request]
    bodies = [(name, hint) for name, hint in hints.items() if inspect.isclass(hint) and issubclass(hint, BaseModel)]
    if len(bodies) != 1 or len(tenants) + len(requests) + 1 != len(hints):
        return None
    body_name, model = bodies[0]

    def parse(body: bytes, request: Request) -> BaseModel:
        return validate(model, _parse(body, request))

    async def handle(request: Request) -> Response:
        body = await read_body(request)
        arguments: dict[str, Any] = dict.fromkeys(tenants, request.scope["services"]) | dict.fromkeys(requests, request)
        is_small = len(body) <= SMALL_BODY_BYTES
        arguments[body_name] = parse(body, request) if is_small else await run_in_threadpool(parse, body, request)
        return await endpoint(**arguments)

    return handle
