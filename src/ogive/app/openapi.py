"""The OpenAPI document: FastAPI's, with the errors and keys that it cannot see, in a form that generators take."""

import functools
from importlib.metadata import version
from typing import Any

from fastapi.openapi.utils import get_openapi

from ogive.app.responses import PROBLEM_TYPE
from ogive.core.discovery import modules
from ogive.core.schemas.problems import Problem

Json = dict[str, Any]

_DESCRIPTION = """\
Scoring answers at once. Estimation runs as a job on an uploaded dataset: post the request, then follow the job's
`Location`, with `Prefer: wait=N` to hold the answer until it ends.

An unknown field is an error. A number that does not exist is `null`. An error is a problem document (RFC 9457) whose
`detail` names the item, column or row; an answer that is doubtful carries `warnings`."""

_PROBLEMS = {
    401: ("Unauthorized", "The API key is missing, wrong or revoked."),
    403: ("Forbidden", "The service has no keys, and the request's `Host` or `Origin` is not its own."),
    404: ("NotFound", "You have no bank, dataset, job or table with that id."),
    409: ("Conflict", "The resource's state does not allow it."),
    413: ("TooLarge", "A limit on size or work is passed."),
    422: ("InvalidInput", "The content is wrong."),
    429: ("TooManyRequests", "A limit on rate or on queued jobs is reached."),
    500: ("InternalError", "A bug. The service's log has the cause, under the answer's `X-Request-Id`."),
    503: ("Unavailable", "The service is overloaded or starting, or Redis or the file store is away."),
}
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}}
_LOCATION = {"Location": {"description": "The path of what was created.", "schema": {"type": "string"}}}
_SCHEMAS = "#/components/schemas/"


@functools.cache
def document() -> Json:
    routes = [route for module in modules("ogive.app.routes") for route in module.router.routes]
    summary = "Psychometric scoring and estimation"
    spec = get_openapi(
        title="Ogive", version=version("ogive"), summary=summary, description=_DESCRIPTION, routes=routes
    )
    components, schemas = spec["components"], spec["components"]["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    problem = Problem.model_json_schema(ref_template=_SCHEMAS + "{model}", mode="serialization")
    components["schemas"] = schemas = dict(sorted((problem.pop("$defs") | {"Problem": problem} | schemas).items()))
    components["responses"] = {name: _problem(status, text) for status, (name, text) in _PROBLEMS.items()}
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "From `ogive keys`. Needed once a key exists."}
    }
    spec["security"] = [{"key": []}, {}]
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            _complete(path, operation, schemas)
    _drop_titles(spec["paths"])
    _drop_titles(schemas)
    return spec


def _problem(status: int, description: str) -> Json:
    response = {"description": description, "content": {PROBLEM_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}}}
    return response | {"headers": _RETRY_AFTER} if status in (429, 503) else response


def _complete(path: str, operation: Json, schemas: Json) -> None:
    operation["summary"] = operation["operationId"].replace("_", " ").capitalize()
    responses = operation["responses"]
    for status in responses.keys() & {"201", "202"}:
        responses[status].setdefault("headers", _LOCATION)
    public = not path.startswith("/v1/")
    if public:
        operation["security"] = []
    for status in (403, 422, 503) if public else _PROBLEMS:
        responses[str(status)] = {"$ref": f"#/components/responses/{_PROBLEMS[status][0]}"}
    operation["responses"] = dict(sorted(responses.items()))
    body = operation.get("requestBody", {}).get("content", {}).get("application/json")
    if body and (examples := schemas.get(body["schema"].get("$ref", "").removeprefix(_SCHEMAS), {}).get("examples")):
        body["example"] = examples[0]


def _drop_titles(node: Any) -> None:
    """Titles only repeat the names of fields and schemas, and generators name classes after them, which then clash."""
    if isinstance(node, dict) and isinstance(node.get("title"), str):
        del node["title"]
    for name, child in node.items() if isinstance(node, dict) else enumerate(node if isinstance(node, list) else ()):
        if name not in ("example", "examples"):
            _drop_titles(child)
