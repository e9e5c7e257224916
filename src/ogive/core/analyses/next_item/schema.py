"""A step of an adaptive test, and a design."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Discriminator, Field, SkipValidation, Tag

from ogive.core.analyses.scores.schema import Answer, Score, ScoreOptions
from ogive.core.banks.schema import MAX_ITEMS, BankRef, PriorSpec
from ogive.core.designs.schema import DesignRules, SelectionRules
from ogive.core.schemas.base import Name, Request, Result, ResultWarning, Seed

Reason = Literal["se", "max_items", "pool_exhausted", "classified", "complete"]

_EXAMPLE_DESIGN: dict[str, Any] = {
    "bank": {
        "items": [
            {"id": "q1", "model": "2pl", "a": 1.3, "b": -0.6, "attributes": {"domain": "algebra"}},
            {"id": "q2", "model": "2pl", "a": 0.9, "b": 0.4, "attributes": {"domain": "algebra"}},
            {"id": "q3", "model": "2pl", "a": 1.1, "b": 0.8, "attributes": {"domain": "geometry"}},
        ]
    },
    "blueprint": [{"name": "each domain", "per": "domain", "min": 1, "max": 1}],
}


class DesignOptions(ScoreOptions, DesignRules):
    """How a test scores, chooses its items and ends."""

    extreme_method: Literal["eap", "map"] | None = None
    """Replaces `method` while the responses are none, all lowest or all highest."""


class DesignSpec(DesignOptions):
    """All of an adaptive or multistage test that is the same for every examinee."""

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE_DESIGN]})

    id: str | None = Field(None, exclude=True)
    """Accepted and dropped, like `warnings`, so that a design can be posted as it was returned."""
    warnings: list[Any] | None = Field(None, exclude=True)


DesignRef = Annotated[
    Annotated[str, Tag("id")] | Annotated[DesignSpec, Tag("whole")],
    Discriminator(lambda value: "id" if isinstance(value, str) else "whole"),
    Field(description="A stored design's id, or a whole design."),
]


class StoredDesign(DesignSpec):
    """A design as it was written, under its id."""

    id: str
    warnings: list[ResultWarning]


class DesignEntry(Result):
    """A stored design, without its content."""

    id: str
    name: str | None
    created_at: datetime


class DesignList(Result):
    designs: list[DesignEntry]
    """Newest first."""
    next: str | None
    """If there are older designs, the value of `after` that lists them."""


class _Examinee(Request):
    responses: dict[str, SkipValidation[Answer]] = Field(default_factory=dict)
    """By item id. An item that is listed is not given again, even if its response is null."""
    exclude: Annotated[list[Name], Field(max_length=MAX_ITEMS)] | None = None
    seed: Seed = 0


class Step(_Examinee, SelectionRules):
    """The part of a plain request that its plan does not depend on."""


class DesignStep(_Examinee):
    """The part of a request with a design that its plan does not depend on."""

    prior: PriorSpec | None = None
    """Replaces the bank's."""


class NextItemRequest(DesignStep, Step, DesignOptions):
    """All that is known of one test so far. Ogive keeps nothing between steps.

    It has either a `bank`, or a `design` and beside that only `responses`, `exclude`, `seed`, `prior` and `include`.
    """

    bank: BankRef | None = None  # type: ignore[assignment]
    design: DesignRef | None = None


class Classification(Result):
    category: int
    """From 0. Until it is decided, the one that holds θ."""
    decided: bool


class NextItem(Result):
    """The items to give, or why the test is over, with the score so far."""

    item: str | None
    """The first of `items`."""
    score: Score
    done: bool
    reason: Reason | None
    warnings: list[ResultWarning]
    items: list[str] = Field(default_factory=list)
    """All that are to be given before the next step, which must list each of them."""
    shadow: list[str] | None = None
    """With a blueprint: the shadow test's new items, in the bank's order."""
    module: str | None = None
    """With stages: the module that `items` belong to."""
    classification: Classification | None = None
