"""What all schemas share."""

from typing import Annotated, Any

from pydantic import (
    AllowInfNan,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    StringConstraints,
    model_validator,
)
from pydantic_core import PydanticCustomError

from ogive.core.errors import quoted, suggestion

# More than any request has, so that one of them is unknown and the rest need not be looked at.
_MOST_FIELDS = 100


def _integer_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


# Strict, so that `true` and "1.5" are not taken for numbers.
Number = Annotated[float, Strict(), AllowInfNan(False)]
Integer = Annotated[int, Strict()]
Seed = Annotated[Integer, Field(ge=0, lt=2**63, description="The same request and seed give the same answer.")]
Name = Annotated[str, StringConstraints(min_length=1, max_length=256), BeforeValidator(_integer_as_text)]


def _stop_at_first_fault(node: Any) -> None:
    """A long list of faults takes hundreds of times the memory of the request that has them."""
    if isinstance(node, dict):
        if node.get("type") in ("list", "dict"):
            node["fail_fast"] = True
        for key, value in node.items():
            if key != "default":
                _stop_at_first_fault(value)
    elif isinstance(node, list | tuple):
        for each in node:
            _stop_at_first_fault(each)


class Request(BaseModel):
    """Input from a user. An unknown field is an error that suggests the nearest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True, use_attribute_docstrings=True)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        schema = handler(source)
        _stop_at_first_fault(handler.resolve_ref_schema(schema))
        return schema

    @model_validator(mode="wrap")
    @classmethod
    def _name_unknown_fields(cls, data: Any, handler: Any) -> Any:
        try:
            if isinstance(data, dict) and len(data) > _MOST_FIELDS:
                raise ValueError("too many fields")
            return handler(data)
        except ValueError:
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for name in data if isinstance(data, dict) else ():
                if name not in known:
                    hint = suggestion(str(name), known) or f" The known ones are {', '.join(known)}."
                    context = {"field": str(name), "message": f"There is no field {quoted(name)}.{hint}"}
                    raise PydanticCustomError("unknown_field", "{message}", context) from None
            raise


class Renaming(Request):
    """A new label for something stored."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"name": "Spring sitting"}]})

    name: Name | None


class Result(BaseModel):
    """Output to a user. A number that does not exist is written as null."""

    model_config = ConfigDict(serialize_by_alias=True, use_attribute_docstrings=True)


class ResultWarning(Result):
    """Something doubtful about an answer that was computed all the same."""

    model_config = ConfigDict(from_attributes=True)

    code: str
    message: str
