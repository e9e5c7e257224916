"""JSON answers and problem documents."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, Literal

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from ogive.core.errors import OgiveError, quoted
from ogive.core.schemas.parsing import explain
from ogive.core.schemas.problems import Fault, Problem, problem_of
from ogive.core.schemas.writing import dump_json

PROBLEM_TYPE = "application/problem+json"
RETRY_AFTER_SECONDS = 2
# The routes under this follow 1EdTech's conventions, also in their errors.
IMS_PREFIX = "/ims/"

log = logging.getLogger(__name__)


class CatError(BaseModel):
    """What the 1EdTech routes answer in place of a problem document."""

    imsx_codeMajor: Literal["failure"] = "failure"
    imsx_severity: Literal["error"] = "error"
    imsx_description: str


def json_response(content: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """JSON from dicts, lists, dataclasses, models and NumPy arrays. NaN and infinities become null."""
    return Response(dump_json(content), status, headers, "application/json")


def problem_response(error: Exception, request: Request) -> Response:
    """The answer to any exception. One that is not a refusal is a bug, and is logged."""
    headers: dict[str, str] = {}
    if isinstance(error, RequestValidationError):
        error = _explain_parameters(error)
    if isinstance(error, HTTPException):
        headers.update(error.headers or {})
        problem = _http_problem(error, request)
    elif isinstance(error, OgiveError):
        problem = problem_of(error)
    else:
        log.error("A request failed unexpectedly.", exc_info=error)
        problem = problem_of(OgiveError("Ogive failed unexpectedly. Its log has the cause, under this X-Request-Id."))
    if problem.status in (429, 503):
        headers.setdefault("Retry-After", str(RETRY_AFTER_SECONDS))
    if request.scope["path"].startswith(IMS_PREFIX):
        status = 400 if problem.status == 422 else problem.status
        return json_response(CatError(imsx_description=problem.detail), status, headers)
    return Response(problem.model_dump_json(), problem.status, headers, PROBLEM_TYPE)


def _http_problem(error: HTTPException, request: Request) -> Problem:
    title = HTTPStatus(error.status_code).phrase
    detail = str(error.detail)
    if detail == title and error.status_code in (404, 405):
        detail = f"There is no route {request.method} {quoted(request.scope['path'])}. /docs lists the routes."
    faults = [Fault(pointer="", message=detail)]
    return Problem(title=title.capitalize(), status=error.status_code, detail=detail, errors=faults)


def _explain_parameters(error: RequestValidationError) -> OgiveError:
    """FastAPI's own errors, which locate a fault in the body, query, path or headers."""
    errors = error.errors()
    if in_body := [{**found, "loc": found["loc"][1:]} for found in errors if found["loc"][0] == "body"]:
        return explain(in_body, error.body)
    named = [{**found, "loc": found["loc"][1:2]} for found in errors]
    return explain(named, {step: None for found in named for step in found["loc"]})
