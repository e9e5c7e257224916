"""A step of an adaptive test."""

from typing import Annotated, Literal

from pydantic import Field, SkipValidation

from ogive.core.analyses.scores.schema import Answer, BankOptions, ItemIds, Score
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.schemas.base import Integer, Name, Number, Request, Result, ResultWarning, Seed

MAX_AREAS = 200

Count = Annotated[Integer, Field(ge=0, le=MAX_ITEMS)]
Criterion = Literal["max_information", "posterior_information", "min_expected_variance", "d_optimal"]


class ContentArea(Request):
    """Items that are to make up a share of the test."""

    items: ItemIds
    share: Annotated[Number, Field(ge=0, le=1e6)]
    """Shares are scaled to sum to 1, unless they sum to less and some items are in no area: those get the rest."""


class StopRule(Request):
    """When a test ends, besides when no item is left."""

    se: Annotated[Number, Field(gt=0)] | None = None
    """Stop once every dimension's standard error is at most this and `min_items` are answered."""
    min_items: Count = 0
    max_items: Count | None = None


class Step(Request):
    """The part of a request that its plan does not depend on."""

    responses: dict[str, SkipValidation[Answer]] = Field(default_factory=dict)
    """By item id. An item that is listed is not given again, even if its response is null."""
    exclude: Annotated[list[Name], Field(max_length=MAX_ITEMS)] | None = None
    content: Annotated[dict[Name, ContentArea], Field(max_length=MAX_AREAS)] | None = None
    """The next item comes from the area that is furthest below its share."""
    top: Annotated[Count, Field(ge=1)] = 1
    """Draw among this many best items. Give each examinee a `seed` of their own."""
    stop: StopRule = StopRule()
    seed: Seed = 0


class NextItemRequest(Step, BankOptions):
    """All that is known of one test so far. Ogive keeps nothing between steps."""

    criterion: Criterion = "max_information"


class NextItem(Result):
    """The item to give, or why the test is over, with the score so far."""

    item: str | None
    score: Score
    done: bool
    reason: Literal["se", "max_items", "pool_exhausted"] | None
    warnings: list[ResultWarning]
