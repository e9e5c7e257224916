"""What routes are written with.

They are ordinary FastAPI routes, except that a JSON body is read under any Content-Type, within the limits, and that
what a request says in vain is warned of. `traits` tells the gateway how to treat a route.
"""

from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Depends, Request, Response, params
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute

from ogive.app.gateway.body import SMALL_BODY_BYTES
from ogive.app.gateway.exchange import Exchange
from ogive.app.notices import add_notices, unknown_parameters
from ogive.app.parsing import parse_body
from ogive.app.process import Process
from ogive.core.errors import Notice
from ogive.core.store.services import Services

Handler = Callable[[Request], Coroutine[Any, Any, Response]]
Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])

_AUDITED_ACTIONS = {"GET": "downloaded", "PATCH": "changed", "DELETE": "deleted", "POST": "changed"}


class TooSlowHereError(Exception):
    """Raised by a route, before it has answered, for the gateway to pass the request to a bulk process."""

    def __init__(self, memory_bytes: float) -> None:
        self.memory_bytes = memory_bytes


@dataclass(frozen=True, kw_only=True)
class Traits:
    """A decorator for an endpoint, beneath the router's own."""

    is_delivery: bool = False
    """A key with the scope `score` may call it, and it is not audited."""
    needs_key: bool = False
    """It needs a key although it is outside /v1 and not for delivery."""
    is_slow: bool = False
    """It may calculate for long, and so is answered by a bulk process."""
    answers_with_file: bool = False
    """It is answered by a bulk process, as every route that takes a file is."""
    serve: Callable[[Exchange, Process], Awaitable[None]] | None = None
    """Answers in the endpoint's place, which then only describes the route to FastAPI.

    FastAPI's solving of an endpoint's arguments costs more than scoring a person does.
    """

    def __call__(self, endpoint: Endpoint) -> Endpoint:
        endpoint.traits = self  # type: ignore[attr-defined]
        return endpoint


async def _services(request: Request) -> Services:
    return request.scope["exchange"].services


async def _process(request: Request) -> Process:
    return request.app.process


# The calling tenant's view of the services.
Tenant = Annotated[Services, Depends(_services)]
ThisProcess = Annotated[Process, Depends(_process)]


class _ParsedRequest(Request):
    """A request whose JSON has been read already, whatever its Content-Type said."""

    def __init__(self, request: Request, body: bytes, parsed: Any) -> None:
        headers = [(name, value) for name, value in request.scope["headers"] if name != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._raw_content = body
        self._parsed_content = parsed

    async def body(self) -> bytes:
        return self._raw_content

    async def json(self) -> Any:
        return self._parsed_content


class Route(APIRoute):
    methods: set[str]

    @cached_property
    def traits(self) -> Traits:
        return getattr(self.endpoint, "traits", Traits())

    @cached_property
    def needs_key(self) -> bool:
        return self.path.startswith("/v1/") or self.traits.is_delivery or self.traits.needs_key

    @cached_property
    def takes_file(self) -> bool:
        """Such a route declares its options by `uploads.file_request`, and checks them itself."""
        body = (self.openapi_extra or {}).get("requestBody", {})
        return "multipart/form-data" in body.get("content", {})

    @cached_property
    def moves_files(self) -> bool:
        return self.takes_file or self.traits.answers_with_file

    @cached_property
    def audited_action(self) -> str | None:
        """What the audit log calls a successful request, if that touches anything stored."""
        if self.traits.is_delivery:
            return None
        if self.status_code in (201, 202):
            return "stored"
        return _AUDITED_ACTIONS.get(min(self.methods)) if "{id}" in self.path else None

    def has_path(self, path: str) -> bool:
        return self.path_regex.match(path) is not None

    def get_route_handler(self) -> Handler:
        answer = super().get_route_handler()
        takes_json = self.body_field is not None and not isinstance(self.body_field.field_info, params.Form)

        async def handle(request: Request) -> Response:
            notices: list[Notice] = []
            if takes_json:
                body = await request.scope["exchange"].body.read_json()
                is_small = len(body) <= SMALL_BODY_BYTES
                parsed, notices = parse_body(body) if is_small else await run_in_threadpool(parse_body, body)
                request = _ParsedRequest(request, body, parsed)
            response = await answer(request)
            if request.scope["query_string"] and not self.takes_file:
                notices += unknown_parameters(request, [field.alias for field in self.dependant.query_params])
            if notices:
                await run_in_threadpool(add_notices, response, notices)
            return response

        return handle


class Router(APIRouter):
    """The routes of one resource. `tag` is its heading in the API reference; a route's id is its function's name."""

    def __init__(self, tag: str) -> None:
        super().__init__(tags=[tag], route_class=Route, generate_unique_id_function=lambda route: route.name)
