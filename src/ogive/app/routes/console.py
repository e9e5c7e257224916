"""The web console and the API reference, served from the package. Neither needs a key or a network."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.staticfiles import StaticFiles

import ogive.examples
from ogive.app.console.pages import STATIC, describe_analysis, report_page
from ogive.app.responses import json_response
from ogive.core.analyses.catalogue import CATALOGUE
from ogive.core.errors import NotFoundError, quoted

router = APIRouter(include_in_schema=False)

_HEADERS = {
    # The plotting library and Swagger UI write style attributes.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
    "Referrer-Policy": "same-origin",
}
_STATIC = StaticFiles(directory=STATIC)
_EXAMPLES = StaticFiles(directory=Path(ogive.examples.__file__).parent)


@router.api_route("/", methods=["GET", "HEAD"])
async def console(request: Request) -> Response:
    return await _file(_STATIC, "index.html", request)


@router.get("/docs")
async def api_reference(request: Request) -> Response:
    return await _file(_STATIC, "docs.html", request)


@router.get("/console/analyses")
async def analyses() -> Response:
    return json_response([describe_analysis(analysis) for analysis in CATALOGUE], headers=_HEADERS)


@router.get("/console/report")
def empty_report() -> Response:
    return Response(report_page(None), media_type="text/plain", headers=_HEADERS)


@router.get("/console/examples/{name}.csv")
async def example(name: str, request: Request) -> Response:
    return await _file(_EXAMPLES, f"{name}.csv", request)


@router.get("/console/{path:path}")
async def asset(path: str, request: Request) -> Response:
    return await _file(_STATIC, path, request)


async def _file(files: StaticFiles, path: str, request: Request) -> Response:
    if "\0" in path:
        raise NotFoundError(f"The console has no file {quoted(path)}.")
    response = await files.get_response(path, request.scope)
    response.headers.update(_HEADERS)
    if path.endswith(".js"):  # Some systems' own tables say text/plain, which browsers will not run.
        response.headers["Content-Type"] = "text/javascript; charset=utf-8"
    return response
