"""A result's page as one self-contained HTML file."""

import base64
import re
from functools import cache
from pathlib import Path
from typing import Any

import orjson

STATIC = Path(__file__).parent / "static"

_IMPORT = re.compile(r'from "\./([a-z-]+\.js)"')


def report_page(content: dict[str, Any] | None) -> bytes:
    """The report of a result, as `result.js` takes it. The console asks for one of None, and fills it in itself."""
    before, _, after = _template().rpartition("{content}")
    return before.encode() + orjson.dumps(content).replace(b"<", b"\\u003c") + after.encode()


@cache
def _template() -> str:
    modules, wanted = {}, ["report.js"]
    while wanted:
        name = wanted.pop()
        source = _read(name)
        # A module at a data: address has no folder, so its imports go by name through an import map.
        modules[name] = _address(_IMPORT.sub(r'from "\1"', source))
        wanted += set(_IMPORT.findall(source)) - {*modules, *wanted}
    parts = {
        "{licences}": "\n".join(_read(f"vendor/{name}.LICENSE.txt") for name in ("d3", "plot")),
        "{style}": _read("style.css"),
        "{d3}": _address(_read("vendor/d3.min.js")),
        "{plot}": _address(_read("vendor/plot.umd.min.js")),
        "{imports}": orjson.dumps({"imports": modules}).decode(),
    }
    return re.sub("|".join(map(re.escape, parts)), lambda found: parts[found[0]], _read("report.html"))


def _read(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def _address(script: str) -> str:
    return "data:text/javascript;charset=utf-8;base64," + base64.b64encode(script.encode()).decode()
