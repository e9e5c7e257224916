"""Summed-score tables."""

from typing import Annotated

from pydantic import Field

from ogive.core.analyses.scores.schema import IntegrationSpec, IntegrationUsed, ItemIds, Point
from ogive.core.banks.schema import BankRef, PriorSpec
from ogive.core.schemas.base import Number, Request, Result, ResultWarning


class ScoreTableRequest(Request):
    """The distribution of the summed score, and the posterior mean given each."""

    bank: BankRef
    items: ItemIds | None = None
    """All of the bank's unless given."""
    prior: PriorSpec | None = None
    """Replaces the bank's."""
    integration: IntegrationSpec | None = None
    at: Point | None = None
    """Give the distribution at this θ instead of over the prior."""
    prune: Annotated[Number, Field(ge=0, le=1e-3)] = 0.0
    """Terms of the recursion below this probability may be dropped, which speeds up long tests."""


class ScoreRow(Result):
    """One summed score. With `at` there is only its probability."""

    score: int
    probability: float
    theta: list[float | None] | None = None
    se: list[float | None] | None = None
    scale_score: list[float | None] | None = None
    scale_se: list[float | None] | None = None
    level: list[str | None] | None = None


class ScoreTable(Result):
    """A row for each summed score, from 0 up."""

    dimensions: list[str]
    integration: IntegrationUsed | None
    rows: list[ScoreRow]
    warnings: list[ResultWarning]
