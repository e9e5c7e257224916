"""The routes of 1EdTech's Computer Adaptive Testing interface, which only translate: a section is a design.

They follow TAO's client and not the specification's own text. A key with the scope `score` may run sessions, but may
neither store a section nor read one, since a design can hold its items' parameters.
"""

import base64
from typing import Any
from urllib.parse import parse_qs, unquote_plus

from fastapi import Request, Response
from starlette.exceptions import HTTPException

from ogive.app.gateway.body import SMALL_BODY_BYTES
from ogive.app.gateway.exchange import Exchange
from ogive.app.process import Process
from ogive.app.responses import json_response
from ogive.app.routes.at_once import answer_by_cost
from ogive.app.routing import Router, Tenant, Traits
from ogive.core.analyses.next_item.designs import resolve_design, save_design
from ogive.core.analyses.next_item.schema import DesignSpec
from ogive.core.analyses.next_item.session_schema import (
    CatResults,
    CatResultsTaken,
    CatSection,
    CatSectionCreated,
    CatSectionShown,
    CatSessionCreated,
    CatToken,
)
from ogive.core.analyses.next_item.sessions import SESSIONS, new_session
from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.schemas.parsing import parse_json, validate
from ogive.core.schemas.writing import dump_json

_ROOT = "/ims/cat/v1p0"
# A token is the key itself, and lasts as long as that does. This only tells a client when to ask again.
_TOKEN_SECONDS = 3600
_TOKEN_REQUEST = {
    "requestBody": {
        "required": True,
        "content": {
            "application/x-www-form-urlencoded": {
                "schema": {
                    "type": "object",
                    "properties": {"grant_type": {"type": "string", "enum": ["client_credentials"]}},
                    "required": ["grant_type"],
                }
            }
        },
    }
}

router = Router("1EdTech CAT")


@router.post(f"{_ROOT}/token", response_model=CatToken, openapi_extra=_TOKEN_REQUEST)
async def create_cat_token(request: Request) -> Response:
    """OAuth's client-credentials grant. The secret, sent by Basic authentication, is a key, and so is the token."""
    exchange: Exchange = request.scope["exchange"]
    if await exchange.body.is_longer_than(SMALL_BODY_BYTES):
        raise TooLargeError(f"A request for a token may have {SMALL_BODY_BYTES:,} bytes at most.")
    form = parse_qs((await exchange.body.read_json()).decode("latin-1"))
    if form.get("grant_type") != ["client_credentials"]:
        raise InvalidInputError("The form must have `grant_type=client_credentials`.")
    secret = _basic_secret(exchange.headers.get(b"authorization", b""))
    await request.app.gateway.access.identify(exchange.headers | {b"authorization": b"Bearer " + secret.encode()})
    token = {"access_token": secret, "token_type": "Bearer", "expires_in": _TOKEN_SECONDS}
    return json_response(token, headers={"Cache-Control": "no-store"})


@router.post(f"{_ROOT}/sections", status_code=201, response_model=CatSectionCreated)
@Traits(needs_key=True, is_slow=True)
def create_cat_section(body: CatSection, services: Tenant) -> Response:
    """Check a design and store it, as POST /v1/designs does."""
    try:
        configuration = base64.b64decode("".join(body.section_configuration.split()), validate=True)
    except ValueError:
        raise InvalidInputError("`sectionConfiguration` must be a design's JSON in base64.") from None
    identifier = save_design(validate(DesignSpec, parse_json(configuration)), services)["id"]
    return json_response({"sectionIdentifier": identifier}, 201, {"Location": f"{_ROOT}/sections/{identifier}"})


@router.get(f"{_ROOT}/sections/{{id}}", response_model=CatSectionShown)
@Traits(needs_key=True)
def get_cat_section(id: str, services: Tenant) -> Response:
    """A section's design and the ids of its items."""
    found = resolve_design(id, services, "")
    configuration = base64.b64encode(found.options.model_dump_json(exclude_defaults=True).encode()).decode()
    items = [item.id for item in found.bank.items]
    return json_response({"section": {"sectionConfiguration": configuration}, "items": {"itemIdentifiers": items}})


@router.delete(f"{_ROOT}/sections/{{id}}", status_code=204)
@Traits(is_delivery=True)
async def end_cat_section(id: str) -> None:
    """Nothing is removed, since other sections may be the same design. DELETE /v1/designs/{id} removes one."""


async def _start_session(exchange: Exchange, process: Process) -> None:
    section, _ = _path_after_sections(exchange)
    await exchange.body.read_json()
    await _step({"section": section, "session": new_session()}, exchange, process)


@router.post(f"{_ROOT}/sections/{{id}}/sessions", status_code=201, response_model=CatSessionCreated)
@Traits(is_delivery=True, serve=_start_session)
async def create_cat_session(id: str) -> Any:
    """Begin a test, and get its first items. The body is ignored."""


async def _take_results(exchange: Exchange, process: Process) -> None:
    section, _, session, _ = _path_after_sections(exchange)
    results = parse_json(await exchange.body.read_json())
    if not isinstance(results, dict):
        raise InvalidInputError("The body must be an object with `sessionState` and `assessmentResult`.")
    await _step({"section": section, "session": session, "results": results}, exchange, process)


@router.post(f"{_ROOT}/sections/{{id}}/sessions/{{session}}/results", status_code=201, response_model=CatResultsTaken)
@Traits(is_delivery=True, serve=_take_results)
async def submit_cat_results(id: str, session: str, body: CatResults) -> Any:
    """Send the scores of the latest items, or of all so far, and get the next items and the estimate."""


@router.delete(f"{_ROOT}/sections/{{id}}/sessions/{{session}}", status_code=204)
@Traits(is_delivery=True)
async def end_cat_session(id: str, session: str) -> None:
    """Nothing is removed, since nothing of a session is kept."""


def _path_after_sections(exchange: Exchange) -> list[str]:
    return exchange.scope["path"].removeprefix(f"{_ROOT}/sections/").split("/")


async def _step(request: dict[str, Any], exchange: Exchange, process: Process) -> None:
    answer = await answer_by_cost(SESSIONS, dump_json(request), exchange, process)
    await Response(answer.content, 201, media_type="application/json")(
        exchange.scope, exchange.body.receive, exchange.send
    )


def _basic_secret(authorization: bytes) -> str:
    """The password of Basic authentication, which OAuth has form-encoded first (RFC 6749, section 2.3.1)."""
    scheme, _, credentials = authorization.partition(b" ")
    try:
        _, _, secret = base64.b64decode(credentials.strip(), validate=True).decode().partition(":")
    except ValueError:
        secret = ""
    if scheme.lower() != b"basic" or not secret:
        message = "Send an API key as the client's secret, by Basic authentication."
        raise HTTPException(401, message, {"WWW-Authenticate": "Basic"})
    return unquote_plus(secret)
