"""Writes methods.pyi, from which editors and type checkers learn each analysis's arguments and result.

`python -m ogive.client.stubs` prints it. The types are read from the schemas of the HTTP API.
"""

import keyword
import textwrap
from typing import Any

from ogive.client.result import Result
from ogive.core.analyses.analysis import Analysis
from ogive.core.analyses.catalogue import CATALOGUE, find_analysis

Schema = dict[str, Any]

_HEAD = '''"""Written by `make openapi` from the catalogue of analyses. Do not edit."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias

from ogive.client.frames import Frame
from ogive.client.handles import Bank
from ogive.client.result import Result

Items: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Frame
'''
_SCALARS = {"string": "str", "integer": "int", "number": "float", "boolean": "bool", "null": "None"}
_LINE_WIDTH = 120
_SCORE = "Score each person in a table, and return the scores as a frame."


def write_stub() -> str:
    classes = [_result_class(analysis) for analysis in CATALOGUE]
    methods = [
        _method(analysis, analysis.method, _class_name(analysis), analysis.description) for analysis in CATALOGUE
    ]
    methods.append(_method(find_analysis("batch-scores"), "score", "Frame", _SCORE))
    return "\n".join([_HEAD, *classes, "class Methods:", *methods])


def _class_name(analysis: Analysis) -> str:
    return analysis.name.title().replace("-", "") + "Result"


def _result_class(analysis: Analysis) -> str:
    root = analysis.code.result.model_json_schema(mode="serialization")
    lines = [f"class {_class_name(analysis)}(Result):"]
    for name, field in root["properties"].items():
        if name == "bank":
            is_id = _type(field, root).startswith("str")
            lines.append("    bank: Bank" if is_id else "    bank: dict[str, Any]")
        elif not (keyword.iskeyword(name) or hasattr(Result, name) or name in ("job", "dataset")):
            lines.append(f"    {name}: {_result_type(name, field, root)}")
    return "\n".join(lines) + "\n"


def _result_type(name: str, field: Schema, root: Schema) -> str:
    written = _type(field, root).replace("Sequence", "list").replace("Mapping", "dict")
    return "Frame" if written.startswith("list[dict") and name != "warnings" else written


def _method(analysis: Analysis, name: str, returned: str, description: str) -> str:
    root = analysis.code.request.model_json_schema()
    fields = dict(root["properties"])
    required = root.get("required", ())
    parameters = ["self"]
    if fields.pop("dataset", None):
        parameters += ["data: Any" if "dataset" in required else "data: Any = ...", "/"]
    parameters.append("*")
    about = textwrap.wrap(description, _LINE_WIDTH - 12)
    about.append("")
    for field_name, field in fields.items():
        argument = f"{field_name}_" if keyword.iskeyword(field_name) else field_name
        parameters.append(f"{argument}: {_type(field, root)}" + ("" if field_name in required else " = ..."))
        if text := field.get("description"):
            about += textwrap.wrap(f"{argument}: {text}", _LINE_WIDTH - 8, subsequent_indent="    ")
    signature = "".join(f"        {parameter},\n" for parameter in parameters)
    docstring = textwrap.indent('r"""' + "\n".join(about) + '\n"""', " " * 8)
    return f"    def {name}(\n{signature}    ) -> {returned}:\n{docstring}\n"


def _type(schema: Schema, root: Schema) -> str:
    """A schema as an annotation. Objects are plain mappings, whose fields the API reference lists."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        definition = root["$defs"][name]
        if name == "BankSpec":
            return "Items"
        return "Mapping[str, Any]" if "properties" in definition else _type(definition, root)
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return " | ".join(dict.fromkeys(_type(each, root) for each in alternatives))
    if choices := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return f"Literal[{', '.join(map(repr, choices))}]"
    if schema.get("type") == "array":
        return f"Sequence[{_type(schema.get('items', {}), root)}]"
    if schema.get("type") == "object":
        return "Mapping[str, Any]"
    return _SCALARS.get(str(schema.get("type")), "Any")


if __name__ == "__main__":
    print(write_stub(), end="")
