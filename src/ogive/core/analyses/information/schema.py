"""Item and test information."""

from typing import Annotated

from pydantic import Field

from ogive.core.analyses.scores.schema import ItemIds, Point
from ogive.core.banks.schema import BankRef
from ogive.core.schemas.base import Request, Result

MAX_POINTS = 10_000


class InformationRequest(Request):
    """Curves of some items at some points."""

    bank: BankRef
    items: ItemIds | None = None
    """All of the bank's unless given."""
    theta: Annotated[list[Point], Field(min_length=1, max_length=MAX_POINTS)]
    """Points, each with an entry per dimension."""


class ItemInformation(Result):
    """One item at one point."""

    id: str
    probabilities: list[float]
    """By category; empty for a count or a real response."""
    information: float | None
    """The trace of the item's information matrix."""


class InformationPoint(Result):
    """The test at one point."""

    theta: list[float]
    expected_score: float
    """The expected sum of the category numbers."""
    information: list[list[float | None]]
    items: list[ItemInformation]


class Information(Result):
    """The points in the order given."""

    dimensions: list[str]
    points: list[InformationPoint]
