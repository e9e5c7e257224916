"""A field's description is the docstring under it, which is read only when a JSON schema is written.

pydantic's `use_attribute_docstrings` gives the same, but reads them as each class is made. In Python 3.11 and 3.12
that searches all loaded modules again and again, which was a tenth of a command's start.
"""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel


class Described(BaseModel):
    """A model whose JSON schema has its fields' docstrings."""

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for name, field in cls.model_fields.items():
            owner = next(base for base in cls.__mro__ if name in inspect.get_annotations(base))
            docstring = _docstrings(owner.__module__).get((owner.__name__, name))
            shown = properties.get(field.alias or name)  # A field may be left out of what is written.
            if docstring and shown is not None:
                shown.setdefault("description", docstring)
        return schema


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """The docstrings of the fields of a module's classes, by the names of class and field."""
    found = {}
    statements = ast.parse(inspect.getsource(sys.modules[module])).body
    for definition in (statement for statement in statements if isinstance(statement, ast.ClassDef)):
        for neighbours in pairwise(definition.body):
            match neighbours:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[definition.name, name] = inspect.cleandoc(text)
    return found
