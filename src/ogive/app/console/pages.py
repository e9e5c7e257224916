"""What the console's pages are made from, and a result's page as one self-contained HTML file."""

import base64
import posixpath
import re
from functools import cache
from pathlib import Path
from typing import Any

import orjson

from ogive.core.analyses.analysis import Analysis, Queued

STATIC = Path(__file__).parent / "static"

_IMPORT = re.compile(r'from "(\.\.?/[a-z/-]+\.js)"')


def describe_analysis(analysis: Analysis) -> dict[str, Any]:
    """An entry of the catalogue as the console's scripts take it. They find its request's schema in openapi.json."""
    return {
        "name": analysis.name,
        "title": analysis.title,
        "route": analysis.route,
        "tag": analysis.tag,
        "description": analysis.description,
        "example": analysis.example,
        "is_job": isinstance(analysis, Queued),
        "takes_dataset": "dataset" in analysis.example,
        "shown_tables": analysis.shown_tables if isinstance(analysis, Queued) else (),
    }


def report_page(content: dict[str, Any] | None) -> bytes:
    """The report of a result, as `result.js` takes it. The console asks for one of None, and fills it in itself."""
    before, _, after = _template().rpartition("{content}")
    return before.encode() + orjson.dumps(content).replace(b"<", b"\\u003c") + after.encode()


@cache
def _template() -> str:
    parts = {
        "{licences}": "\n".join(_read(f"vendor/{name}.LICENSE.txt") for name in ("d3", "plot")),
        "{style}": _read("style.css"),
        "{d3}": _address(_read("vendor/d3.min.js")),
        "{plot}": _address(_read("vendor/plot.umd.min.js")),
        "{imports}": orjson.dumps({"imports": _modules_from("report.js")}).decode(),
    }
    return re.sub("|".join(map(re.escape, parts)), lambda found: parts[found[0]], _read("report.html"))


def _modules_from(first: str) -> dict[str, str]:
    """A script and all that it imports, each at a data: address under its path.

    A module at such an address has no folder, so its imports are rewritten to those paths, for an import map.
    """
    modules: dict[str, str] = {}
    wanted = {first}
    while wanted:
        path = wanted.pop()
        source = _read(path)
        for relative in _IMPORT.findall(source):
            imported = posixpath.normpath(posixpath.join(posixpath.dirname(path), relative))
            source = source.replace(f'from "{relative}"', f'from "{imported}"')
            wanted.add(imported)
        modules[path] = _address(source)
        wanted -= modules.keys()
    return dict(sorted(modules.items()))


def _read(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def _address(script: str) -> str:
    return "data:text/javascript;charset=utf-8;base64," + base64.b64encode(script.encode()).decode()
