"""From a user's bytes to a checked request, with refusals in the user's terms."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
import orjson
from pydantic import BaseModel, ValidationError

from ogive.core.errors import InvalidInputError, TooLargeError, pointer, quoted, suggestion
from ogive.core.schemas.problems import Fault, InvalidFieldsError

MAX_JSON_DEPTH = 32
MAX_JSON_CONTAINERS = 2_000_000
MAX_FAULTS = 20
_FAULTS_IN_DETAIL = 3

Model = TypeVar("Model", bound=BaseModel)

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
# As signed bytes, +1 for a bracket that opens and −1 for one that closes.
_DEPTH_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "an object",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list",
    "model_attributes_type": "an object",
    "model_type": "an object",
    "string_type": "text",
    "tuple_type": "a list",
}


def parse_json(body: bytes) -> Any:
    """JSON in UTF-8, or as Windows tools save it: with a byte order mark, or in UTF-16."""
    encoding = "utf-8" if body.startswith(b'{"') else json.detect_encoding(body)
    if encoding != "utf-8":
        try:
            body = body.decode(encoding).encode()
        except UnicodeError:
            raise InvalidInputError("The body is not JSON: it is not text in UTF-8.") from None
    _check_structure(body)
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError as error:
        if not body.strip():
            raise InvalidInputError("The body is empty, where JSON is needed.") from None
        _check_utf8(body)
        hint = ""
        if error.doc.startswith(("N", "-N", "Inf", "-Inf"), error.pos):
            hint = " JSON has no NaN, NA or Infinity: write null for a missing value."
        where = f"line {error.lineno}, column {error.colno}"
        raise InvalidInputError(f"The body is not valid JSON: {error.msg}, at {where}.{hint}") from None


def validate(model: type[Model], data: Any) -> Model:
    """Check parsed JSON against a schema."""
    try:
        return model.__pydantic_validator__.validate_python(data)
    except ValidationError as error:
        raise explain(error.errors(include_url=False), data) from None


def explain(errors: Iterable[Mapping[str, Any]], data: Any) -> InvalidFieldsError:
    """One refusal for pydantic's errors about `data`."""
    by_path: dict[tuple[str | int, ...], list[Mapping[str, Any]]] = {}
    for error in errors:
        by_path.setdefault(_path(error, data), []).append(error)
        if len(by_path) > MAX_FAULTS:
            break
    # Where one alternative of a union got further in, the others' complaints about the whole are noise.
    outer = {path[:length] for path in by_path for length in range(len(path))}
    faults = [
        Fault(pointer=pointer(*path), message=f"{_subject(path, data)}: {_complaint(found)}")
        for path, found in by_path.items()
        if path not in outer
    ][:MAX_FAULTS]
    sentences = [fault.message for fault in faults[:_FAULTS_IN_DETAIL]]
    if len(faults) > _FAULTS_IN_DETAIL:
        sentences.append("`errors` lists more.")
    return InvalidFieldsError(" ".join(sentences), faults)


def _check_utf8(body: bytes) -> None:
    """orjson puts any such fault at line 1."""
    try:
        body.decode()
    except UnicodeDecodeError as error:
        line = body.count(b"\n", 0, error.start) + 1
        raise InvalidInputError(f"Line {line:,} of the body is not UTF-8, which JSON must be saved as.") from None


def _check_structure(body: bytes) -> None:
    """Refuse, before it is built, a document that would take the stack or the memory."""
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in body else body
    # Only brackets and quotes are kept, and then only the quotes of texts that hold brackets.
    marks = unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    if len(marks) <= MAX_JSON_DEPTH:
        return
    if len(marks) > 2 * MAX_JSON_CONTAINERS:
        raise TooLargeError(f"The JSON holds more than {MAX_JSON_CONTAINERS:,} lists and objects: split the request.")
    brackets_outside_texts = b"".join(marks.split(b'"')[::2])
    depths = np.frombuffer(brackets_outside_texts.translate(_DEPTH_STEPS), np.int8).cumsum(dtype=np.int32)
    if depths.max(initial=0) > MAX_JSON_DEPTH:
        raise InvalidInputError(f"The JSON is nested more than {MAX_JSON_DEPTH} levels deep.")


def _path(error: Mapping[str, Any], data: Any) -> tuple[str | int, ...]:
    """The steps of an error's location that are in the data, without the labels of union members."""
    missing = error["type"] == "missing"
    path = []
    for step in error["loc"][:-1] if missing else error["loc"]:
        in_list = isinstance(data, list) and isinstance(step, int) and step < len(data)
        if in_list or (isinstance(data, dict) and step in data):
            path.append(step)
            data = data[step]
    if error["type"] == "unknown_field":
        path.append(error["ctx"]["field"])
    return (*path, *error["loc"][-1:]) if missing else tuple(path)


def _subject(path: tuple[str | int, ...], data: Any) -> str:
    """A place in the request, by the item's id where it has one."""
    item = ""
    start = 0
    for index, step in enumerate(path[:-1]):
        data = data[step]
        if path[index - 1 : index] == ("items",) and isinstance(data, dict) and "id" in data:
            item = f"Item {quoted(data['id'])}, "
            start = index + 1
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in path[start:])
    return f"{item}`{field.removeprefix('.')}`" if field else "The request"


def _complaint(errors: list[Mapping[str, Any]]) -> str:
    """What is wrong at one place. Several errors there are the alternatives of a union."""
    telling = [error for error in errors if error["type"] not in _EXPECTED]
    if not telling:
        kinds = dict.fromkeys(_EXPECTED[error["type"]] for error in errors)
        given = errors[0]["input"]
        shown = {"list": "a list", "dict": "an object"}.get(type(given).__name__) or orjson.dumps(given).decode()[:80]
        return f"must be {' or '.join(kinds)}, not {shown}."
    error = telling[0]
    if error["type"] == "missing":
        return "is required."
    message = str(error["msg"]).removeprefix("Value error, ").replace("Input should", "must")
    message = message.replace(" after validation", "")
    if error["type"] == "literal_error" and isinstance(error["input"], str):
        choices = error["ctx"]["expected"].split("'")[1::2]
        return f"{message}, not {quoted(error['input'])}.{suggestion(error['input'], choices)}"
    return message if message.endswith((".", "?")) else message + "."
