"""Requests for item analyses, and their results."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ogive.core.analyses.scores.schema import MAX_SPECIAL_CODES, ItemIds
from ogive.core.banks.schema import MAX_CATEGORIES, MAX_ITEMS, Code
from ogive.core.schemas.base import Name, Number, Request, Result, ResultWarning

MAX_SCORE = 1e9

Keys = Annotated[
    dict[Name, Code | Annotated[list[Code], Field(min_length=1, max_length=MAX_CATEGORIES)]],
    Field(max_length=MAX_ITEMS),
]
Score = Annotated[Number, Field(ge=-MAX_SCORE, le=MAX_SCORE)]


def _null_unless_finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


# A number that may not exist. The mathematics says so with NaN.
Statistic = Annotated[float | None, AfterValidator(_null_unless_finite)]


class ScoredItemsRequest(Request):
    """A dataset's items, and how their answers are scored."""

    dataset: Name
    items: ItemIds | None = None
    """The item columns, in the test's order. By default those of the file's key row, or else every column that is
    named for nothing else."""
    keys: Keys | None = None
    """An item's right answer, or a list of them; any other answer scores 0. By default the file's key row."""
    reversed: Annotated[list[Name], Field(max_length=MAX_ITEMS)] = Field(default_factory=list)
    """Items whose scores run downward, so that x counts as low + high − x."""
    special_codes: dict[str, Literal["lowest", "highest", "skip"]] = Field(
        default_factory=dict, max_length=MAX_SPECIAL_CODES
    )
    """Codes that are no answer, such as 9 for an omitted item, and what they score. `""` is an empty cell."""
    range: Annotated[list[Score], Field(min_length=2, max_length=2)] | None = None
    """The lowest and highest score of the items without a key. By default 0 and 1, or else an item's extremes."""
    weights: Name | None = None
    """A column that says how many persons each row stands for."""

    @model_validator(mode="after")
    def _rising_range(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("`range` is the lowest score and then the highest, which must be larger.")
        return self


class ItemAnalysisRequest(ScoredItemsRequest):
    """The difficulty, discrimination and options of each item, and the reliability of their sum."""


class AnalysedOption(Result):
    """An answer that somebody gave."""

    name: str
    count: float
    share: float
    """Of those who were presented with the item."""
    score: float
    mean_rest: Statistic
    """The mean, over its choosers, of their mean score on the other items."""
    point_biserial: Statistic
    """The correlation of choosing it with the rest, among those with a score."""


class AnalysedItem(Result):
    id: str
    presented: float
    """The cells with an answer or a special code."""
    responses: float
    """The cells with a score."""
    mean: Statistic
    sd: Statistic
    p_value: Statistic
    """The item's easiness, (mean − low)/(high − low). It is no test of significance."""
    point_biserial: Statistic
    """The correlation with the mean of a person's other scores."""
    alpha_if_deleted: Statistic
    omitted: Statistic
    """The share of `presented` with a special code and an answer to some later item."""
    not_reached: Statistic
    """The share of `presented` with a special code and no answer after it."""
    key: str | None
    """The right answers, joined by `|`."""
    options: list[AnalysedOption]


class TotalScore(Result):
    """The sums of the rows that have every score."""

    persons: float
    mean: Statistic
    sd: Statistic
    sem: Statistic
    """The standard error of measurement, sd·√(1 − alpha)."""


class ItemFlag(Result):
    """Something to look at in an item."""

    id: str
    code: str
    message: str
    """What it means, and what to try."""


class GroupFlag(ItemFlag):
    """Something to look at in one group."""

    group: str


class ItemAnalysisResult(Result):
    """Its tables are `items`, `options`, `option_curves` and `score_distribution`."""

    observations: int
    dropped: int
    alpha: Statistic
    """Cronbach's alpha, with each covariance from the rows that have both scores."""
    total: TotalScore
    items: list[AnalysedItem]
    flags: list[ItemFlag]
    warnings: list[ResultWarning]
