"""Options beside a file, which come as pairs of texts: in a URL's query, a form, or on a command line.

A list is `a,b` or a repeated name. An object is JSON, or its fields one by one: `integration.points=21`.
"""

import re
from collections.abc import Iterable
from functools import cache
from typing import Any

from pydantic import BaseModel

from ogive.core.errors import InvalidInputError, pointer, quoted
from ogive.core.schemas.parsing import Model, parse_json, validate

Schema = dict[str, Any]

_NUMBER = re.compile(r"[+-]?([0-9]{1,18}(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


def from_pairs(model: type[Model], pairs: Iterable[tuple[str, str]]) -> Model:
    """Check options against a schema."""
    return validate(model, as_fields(model, pairs))


def as_fields(model: type[BaseModel], pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Options as the JSON that says the same, not yet checked."""
    data: dict[str, Any] = {}
    for key, text in pairs:
        root = _schema(model)  # It is slow to make, and most calls have no options.
        name, dot, inner_name = key.partition(".")
        place = data
        schema = _field(root, name, root)
        if dot:
            place = data.setdefault(name, {})
            name = inner_name
            schema = _field(schema, inner_name, root)
        value = _value(text, schema, root, key)
        if isinstance(place, dict) and name not in place:
            place[name] = value
        elif isinstance(place, dict) and isinstance(value, list) and isinstance(place[name], list):
            place[name] += value
        else:
            raise InvalidInputError(f"The option {quoted(key)} is given twice.", pointer(*key.split(".", 1)))
    return data


def query_parameters(model: type[BaseModel]) -> list[dict[str, Any]]:
    """The options as OpenAPI parameters. Objects are described as texts of JSON."""
    root = _schema(model)
    parameters = []
    for name, field in root["properties"].items():
        schema = _alternatives(field, root)[0]
        description = field.get("description", "")
        if schema.get("type") == "array":
            schema = {"type": "array", "items": _alternatives(schema.get("items", {"type": "number"}), root)[0]}
        if schema.get("type") == "object":
            schema = {"type": "string"}
            description = f"{description} As JSON, or as `{name}.FIELD=VALUE`.".strip()
        plain = {key: schema[key] for key in ("type", "items", "enum", "minimum", "maximum") if key in schema}
        parameters.append({"name": name, "in": "query", "description": description, "schema": plain})
    return parameters


@cache
def _schema(model: type[BaseModel]) -> Schema:
    return model.model_json_schema()


def _alternatives(schema: Schema, root: Schema) -> list[Schema]:
    """The schemas that a value may have, references followed and null left out."""
    if "$ref" in schema:
        return _alternatives(root["$defs"][schema["$ref"].rpartition("/")[2]], root)
    if "anyOf" in schema:
        return [found for one in schema["anyOf"] if one.get("type") != "null" for found in _alternatives(one, root)]
    return [schema]


def _field(schema: Schema, name: str, root: Schema) -> Schema:
    """The schema of an object's field, or of a map's values. It is empty if there is none, and validation refuses."""
    schema = next((one for one in _alternatives(schema, root) if one.get("type") == "object"), {})
    others = schema.get("additionalProperties")
    return schema.get("properties", {}).get(name, others if isinstance(others, dict) else {})


def _value(text: str, schema: Schema, root: Schema, key: str) -> Any:
    """A text as the kind of value that its schema takes. What does not fit stays text, and validation refuses it."""
    kinds = {one.get("type"): one for one in _alternatives(schema, root)}
    if kinds.keys() & {"array", "object"} and text.lstrip().startswith(("[", "{")):
        try:
            return parse_json(text.encode(errors="replace"))
        except InvalidInputError:
            raise InvalidInputError(f"The option {quoted(key)} is not valid JSON: {quoted(text)}.") from None
    if "array" in kinds:
        entry = kinds["array"].get("items") or kinds["array"].get("prefixItems", [{}])[0]
        return [_value(part.strip(), entry, root, key) for part in text.split(",")]
    if kinds.keys() & {"number", "integer"} and _NUMBER.fullmatch(text.strip()):
        return int(text) if text.strip().lstrip("+-").isdigit() else float(text)
    return {"true": True, "false": False}.get(text.lower(), text) if "boolean" in kinds else text
