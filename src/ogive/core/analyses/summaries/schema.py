"""The request and result of a survey summary."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field, field_validator

from ogive.core.analyses.sampling.schema import SurveyFields
from ogive.core.schemas.base import Name, Number, Request, Result, ResultWarning

MAX_LEVELS = 50
MAX_PERCENTILES = 100


class SummaryLevel(Request):
    """A band of the variable, which runs up to the next level's `from`."""

    name: Name
    start: Number | None = Field(default=None, alias="from")
    """Its least value. The lowest level may have none."""


class SummaryRequest(SurveyFields):
    """A variable's weighted statistics, overall and by group, with errors from the sampling design."""

    dataset: str
    """A dataset, or a finished latent regression, whose dimensions' names then stand for their plausible values."""
    variable: Name
    by: Name | None = None
    """A column of groups."""
    weights: Name | None = None
    """The column of sampling weights."""
    levels: Annotated[list[SummaryLevel], Field(max_length=MAX_LEVELS)] = Field(default_factory=list)
    """In rising order."""
    percentiles: Annotated[list[Annotated[Number, Field(gt=0, le=100)]], Field(max_length=MAX_PERCENTILES)] = Field(
        default_factory=list
    )

    @field_validator("levels")
    @classmethod
    def _rise(cls, levels: list[SummaryLevel]) -> list[SummaryLevel]:
        for lower, upper in pairwise(levels):
            if upper.start is None or (lower.start is not None and upper.start <= lower.start):
                raise ValueError(f"The level {upper.name!r} needs a `from` above that of {lower.name!r}.")
        if len({level.name for level in levels}) < len(levels):
            raise ValueError("Two levels have the same name.")
        return levels


class SummaryStatistic(Result):
    group: str
    name: str
    """`mean`, `sd`, `share`, or a percentile such as `p5`."""
    level: str | None
    """The level of a share."""
    estimate: float | None
    se: float | None


class MeanDifference(Result):
    """The mean of `group` less that of `other`."""

    group: str
    other: str
    estimate: float | None
    se: float | None


class SummaryResult(Result):
    """Its statistics are also the table `statistics`."""

    variable: str
    observations: int
    """Rows that have the variable."""
    standard_errors: str
    """The design's method."""
    statistics: list[SummaryStatistic]
    """The group `all` comes first."""
    differences: list[MeanDifference] | None
    """With `by`, for every two groups."""
    warnings: list[ResultWarning]
