"""The messages of 1EdTech's CAT interface, as TAO's client writes and reads them. Unknown fields are ignored."""

import base64
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.schemas.base import Name

MAX_VARIABLES = 1000

_EXAMPLE_DESIGN = b'{"bank": {"items": [{"id": "q1", "model": "rasch", "b": 0}]}}'
_EXAMPLE_SECTION: dict[str, Any] = {"sectionConfiguration": base64.b64encode(_EXAMPLE_DESIGN).decode()}


class _Message(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, serialize_by_alias=True, use_attribute_docstrings=True)


class CatSection(_Message):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE_SECTION]})

    section_configuration: str
    """A design's JSON, in base64."""


class CatSectionCreated(_Message):
    section_identifier: str
    """The design's id."""


class CatItems(_Message):
    item_identifiers: list[str]


class CatSectionShown(_Message):
    section: CatSection
    items: CatItems


class CatNextItems(CatItems):
    stage_length: int
    """How many items are to be given before the engine chooses again."""


class CatSessionCreated(_Message):
    session_identifier: str
    next_items: CatNextItems
    session_state: str
    """To be sent back with the next results."""


class CatValue(_Message):
    base_type: str | None = None
    # Some releases of TAO's client write the second name, here and in `CatVariable`.
    value: Annotated[float | str | None, Field(validation_alias=AliasChoices("value", "valueString"))] = None


class CatVariable(_Message):
    identifier: str
    cardinality: str | None = None
    base_type: str | None = None
    value: Annotated[list[CatValue], Field(validation_alias=AliasChoices("value", "values"), fail_fast=True)] = []


class CatItemResult(_Message):
    identifier: Name
    outcome_variables: Annotated[list[CatVariable], Field(max_length=MAX_VARIABLES, fail_fast=True)] = []
    """`SCORE` is the category number. Without one, the item counts as given and unanswered."""


class CatItemResults(_Message):
    item_result: Annotated[list[CatItemResult], Field(max_length=MAX_ITEMS, fail_fast=True)] = []


class CatResults(_Message):
    session_state: str | None = None
    assessment_result: CatItemResults


class CatTestResult(_Message):
    identifier: str
    datestamp: str
    outcome_variables: list[CatVariable]
    """`THETA` and `SE`. In several dimensions each name ends in an underscore and the dimension's."""


class CatAssessmentResult(_Message):
    test_result: CatTestResult


class CatResultsTaken(_Message):
    next_items: CatNextItems | None = None
    """Absent once the test is over."""
    session_state: str
    assessment_result: CatAssessmentResult


class CatToken(BaseModel):
    access_token: str
    token_type: Literal["Bearer"]
    expires_in: int


class SessionStep(BaseModel):
    """One call in a session, from its path and its body. The call that starts a session has no `results`."""

    session: str
    results: CatResults | None = None


class SessionRequest(SessionStep):
    section: str
