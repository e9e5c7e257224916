"""Reliability and classification."""

from typing import Annotated, Literal

from pydantic import Field

from ogive.core.analyses.scores.schema import IntegrationSpec, ItemIds, Point
from ogive.core.banks.schema import BankRef, PriorSpec
from ogive.core.schemas.base import Request, Result, ResultWarning

MAX_POINTS = 10_000


class ReliabilityRequest(Request):
    """A form, and the population that takes it."""

    bank: BankRef
    items: ItemIds | None = None
    """All of the bank's unless given."""
    method: Literal["rudner", "lee"] = "rudner"
    """Whether persons are classified by an estimate of θ with normal errors, or by their raw score."""
    theta: Annotated[list[Point], Field(max_length=MAX_POINTS)] | None = None
    """Where conditional standard errors are wanted."""
    prior: PriorSpec | None = None
    """Replaces the bank's."""
    integration: IntegrationSpec | None = None


class ConditionalError(Result):
    """The standard errors at one θ."""

    theta: list[float]
    se: list[float | None]
    scale_se: list[float | None]


class CutAccuracy(Result):
    """A level's cut, taken as the only one."""

    name: str
    false_positive: float
    """The share of everyone who is truly below it, and observed at or above it."""
    false_negative: float
    consistency: float


class ReliabilityResult(Result):
    """The fields from `levels` to `cuts` need a scale with levels."""

    method: Literal["rudner", "lee"]
    marginal_reliability: float
    raw_score_reliability: float | None
    points: list[ConditionalError]
    levels: list[str | None] | None = None
    """Null stands for the scores below the first level."""
    confusion: list[list[float]] | None = None
    """The share that is truly in the row's level, and observed in the column's."""
    accuracy: float | None = None
    consistency: float | None = None
    """The chance that two sittings give one level."""
    kappa: float | None = None
    cuts: list[CutAccuracy] | None = None
    warnings: list[ResultWarning]
