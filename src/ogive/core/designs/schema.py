"""The rules by which a test chooses its items and ends, as users write them."""

from typing import Annotated, Literal

from pydantic import Field

from ogive.core.banks.schema import MAX_ATTRIBUTES, MAX_ITEMS, AttributeNumber, AttributeText, BankRef
from ogive.core.schemas.base import Integer, Name, Number, Request

MAX_AREAS = 200
MAX_CONSTRAINTS = 2000
MAX_CUTS = 100
MAX_STAGES = 50
MAX_MODULES = 100

Count = Annotated[Integer, Field(ge=0, le=MAX_ITEMS)]
Criterion = Literal["max_information", "posterior_information", "min_expected_variance", "d_optimal", "cut_information"]
ListedItems = Annotated[list[Name], Field(min_length=1, max_length=MAX_ITEMS)]
Cut = Annotated[Number, Field(ge=-1e6, le=1e6)]
ErrorRate = Annotated[Number, Field(ge=1e-12, lt=1)]
Value = AttributeNumber | AttributeText


class ContentArea(Request):
    """Items that are to make up a share of the test."""

    items: ListedItems
    share: Annotated[Number, Field(ge=0, le=1e6)]
    """Shares are scaled to sum to 1, unless they sum to less and some items are in no area: those get the rest."""


class ClassifyRule(Request):
    """When a person's category is decided, in one dimension."""

    cuts: Annotated[list[Cut], Field(min_length=1, max_length=MAX_CUTS)]
    """Ascending values of θ, which part the categories 0, 1, …."""
    rule: Literal["interval", "sprt"] = "interval"
    """The interval θ ± Φ⁻¹(1 − alpha/2)·se, or the sequential probability ratio test of cut ± delta."""
    alpha: ErrorRate = 0.05
    beta: ErrorRate | None = None
    """For `sprt`: the rate of wrongly deciding for below a cut. It is `alpha` unless given."""
    delta: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    """For `sprt`, which needs it."""


class StopRule(Request):
    """When a test ends, besides when no item is left."""

    se: Annotated[Number, Field(gt=0)] | None = None
    """Stop once every dimension's standard error is at most this and `min_items` are answered."""
    min_items: Count = 0
    max_items: Count | None = None
    classify: ClassifyRule | None = None
    """Stop once the person's category is decided and `min_items` are answered."""


class ValueRange(Request):
    """The numbers from `min` to `max`, both included."""

    min: AttributeNumber | None = None
    max: AttributeNumber | None = None


Condition = Value | Annotated[list[Value], Field(max_length=MAX_ITEMS)] | ValueRange


class BlueprintConstraint(Request):
    """Bounds on how many of some items or sets a test has, or on the sum of one of their attributes."""

    name: Name
    of: Literal["items", "sets"] = "items"
    """What is counted. A set is in a test when one of its items is."""
    where: Annotated[dict[Name, Condition], Field(max_length=MAX_ATTRIBUTES)] | None = None
    """Only those count that pass every entry. `id` and `set` serve as attributes."""
    sum: Name | None = None
    """A numeric attribute to add up, instead of counting."""
    per: Name | None = None
    """The bounds hold apart for each value of this attribute; for `set`, only for the sets in the test."""
    min: AttributeNumber | Literal["all"] | None = None
    max: AttributeNumber | None = None


class ModuleSpec(Request):
    """Items that are given together, in this order."""

    id: Name
    items: ListedItems
    start: Number | None = Field(None, alias="from")
    """The least θ or raw score that is routed here. There is no least unless it is given."""
    after: Annotated[list[Name], Field(min_length=1, max_length=MAX_MODULES)] | None = None
    """The modules of the stage before that this one may follow; any, unless given."""


class StageSpec(Request):
    """Modules of which each examinee gets one."""

    route: Literal["information", "theta", "raw_score"] = "information"
    """The module with the largest summed merit, or the one with the highest `from` that this number reaches."""
    modules: Annotated[list[ModuleSpec], Field(min_length=1, max_length=MAX_MODULES)]


class SelectionRules(Request):
    """The rules that a step without a design may change from one request to the next."""

    content: Annotated[dict[Name, ContentArea], Field(max_length=MAX_AREAS)] | None = None
    """The next item comes from the area that is furthest below its share."""
    top: Annotated[Count, Field(ge=1)] = 1
    """Draw among this many best items. Give each examinee a `seed` of their own."""
    stop: StopRule = StopRule()


class _WithBank(Request):
    bank: BankRef


class DesignRules(SelectionRules, _WithBank):
    """All of a design but how it scores."""

    criterion: Criterion = "max_information"
    blueprint: Annotated[list[BlueprintConstraint], Field(max_length=MAX_CONSTRAINTS)] | None = None
    """What every finished test meets. Items are then chosen from a shadow test."""
    exact: Annotated[bool, Field(strict=True)] = False
    """Whether each shadow test must be the very best, which takes far longer."""
    eligibility: Annotated[dict[Name, Annotated[Number, Field(ge=0, le=1)]], Field(max_length=2 * MAX_ITEMS)] | None = (
        None
    )
    """The probability that an item or set, by id, is eligible for an examinee. It is 1 unless given."""
    stages: Annotated[list[StageSpec], Field(min_length=1, max_length=MAX_STAGES)] | None = None
    """The stages of a multistage test."""
