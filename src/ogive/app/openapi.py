"""The OpenAPI document: FastAPI's, with the errors and keys that it cannot see, in a form that generators take."""

import functools
import json
from importlib.metadata import version
from typing import Any

from fastapi.openapi.utils import get_openapi

from ogive.app.responses import IMS_PREFIX, PROBLEM_TYPE, CatError
from ogive.app.routes import all_routes
from ogive.core.analyses.catalogue import CATALOGUE, EXAMPLE_BANK
from ogive.core.schemas.problems import Problem

Json = dict[str, Any]

_DESCRIPTION = """\
Scoring answers at once. Estimation runs as a job on an uploaded dataset: post the request, then follow the job's
`Location`, with `Prefer: wait=N` to hold the answer until it ends.

An unknown field is an error. A number that does not exist is `null`. An error is a problem document (RFC 9457) whose
`detail` names the item, column or row; an answer that is doubtful carries `warnings`."""

_PROBLEMS = {
    401: ("Unauthorized", "The API key is missing, wrong, expired or revoked."),
    403: ("Forbidden", "The key's scope does not allow it; or, without keys, the `Host` or `Origin` is foreign."),
    404: ("NotFound", "You have no bank, design, dataset, job or table with that id."),
    409: ("Conflict", "The resource's state does not allow it."),
    413: ("TooLarge", "A limit on size or work is passed."),
    422: ("InvalidInput", "The content is wrong."),
    429: ("TooManyRequests", "A limit on rate, on slow requests or on queued jobs is reached."),
    500: ("InternalError", "A bug. The service's log has the cause, under the answer's `X-Request-Id`."),
    503: ("Unavailable", "The service is overloaded or starting, or Redis or the file store is away."),
}
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}}
_LOCATION = {"Location": {"description": "The path of what was created.", "schema": {"type": "string"}}}
_SCHEMAS = "#/components/schemas/"


@functools.cache
def document() -> Json:
    spec = get_openapi(
        title="Ogive",
        version=version("ogive"),
        summary="Psychometric scoring and estimation",
        description=_DESCRIPTION,
        routes=all_routes(),
        separate_input_output_schemas=False,
    )
    components = spec["components"]
    schemas = components["schemas"] = _with_problem_schemas(components["schemas"])
    components["responses"] = {name: _problem(status, text) for status, (name, text) in _PROBLEMS.items()}
    components["securitySchemes"] = {
        "key": {"type": "http", "scheme": "bearer", "description": "From `ogive keys`. Needed once a key exists."}
    }
    spec["security"] = [{"key": []}, {}]
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            _complete(path, operation, schemas)
    for schema in schemas.values():
        _simplify(schema)
    return spec


def examples() -> dict[str, Json]:
    """A request for each route that takes JSON."""
    return {"/v1/banks": EXAMPLE_BANK} | {analysis.route: analysis.example for analysis in CATALOGUE}


def _with_problem_schemas(schemas: Json) -> Json:
    """Problem documents in place of FastAPI's own errors."""
    kept = {name: schema for name, schema in schemas.items() if name not in ("HTTPValidationError", "ValidationError")}
    problem = Problem.model_json_schema(ref_template=_SCHEMAS + "{model}", mode="serialization")
    parts = problem.pop("$defs")
    return dict(sorted((parts | {"Problem": problem, "CatError": CatError.model_json_schema()} | kept).items()))


def _problem(status: int, description: str) -> Json:
    response = {"description": description, "content": {PROBLEM_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}}}
    return response | {"headers": _RETRY_AFTER} if status in (429, 503) else response


def _complete(path: str, operation: Json, schemas: Json) -> None:
    operation["summary"] = operation["operationId"].replace("_", " ").capitalize()
    responses = operation["responses"]
    for status in responses.keys() & {"201", "202"}:
        responses[status].setdefault("headers", _LOCATION)
    if path.startswith(IMS_PREFIX):
        _add_cat_errors(responses)
    else:
        public = not path.startswith("/v1/")
        if public:
            operation["security"] = []
        for status in (403, 422, 503) if public else _PROBLEMS:
            responses[str(status)] = {"$ref": f"#/components/responses/{_PROBLEMS[status][0]}"}
    operation["responses"] = dict(sorted(responses.items()))
    if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
        schema = schemas.get(body["schema"].get("$ref", "").removeprefix(_SCHEMAS), {})
        if example := examples().get(path) or next(iter(schema.get("examples", ())), None):
            body["example"] = example
    for parameter in operation.get("parameters", []):
        _simplify(parameter["schema"])


def _add_cat_errors(responses: Json) -> None:
    """The 1EdTech routes have the same errors in a shape of their own, and 400 for wrong content."""
    responses.pop("422", None)
    content = {"application/json": {"schema": {"$ref": _SCHEMAS + "CatError"}}}
    for status, (_, description) in _PROBLEMS.items():
        responses[str(400 if status == 422 else status)] = {"description": description, "content": content}


def _simplify(schema: Json) -> None:
    """Take out two things that mislead generators.

    A title only repeats a name, yet classes are named after it and then clash. A default would be sent as if it had
    been chosen, and an option that is chosen where it does not apply is refused; so it moves to the description.
    """
    schema.pop("title", None)
    default = schema.pop("default", None)
    if default not in (None, [], {}):
        schema["description"] = f"{schema.get('description', '')} Default: `{json.dumps(default)}`.".strip()
    inner = [*schema.get("properties", {}).values(), schema.get("items"), schema.get("additionalProperties")]
    for key in ("anyOf", "oneOf", "allOf", "prefixItems"):
        inner += schema.get(key, [])
    for child in inner:
        if isinstance(child, dict):
            _simplify(child)
