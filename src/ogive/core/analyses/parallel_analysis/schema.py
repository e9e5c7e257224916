"""Parallel analysis: how many factors do some items have?"""

from typing import Annotated, Literal

from pydantic import Field

from ogive.core.analyses.item_analysis.schema import Keys
from ogive.core.analyses.scores.schema import MAX_SPECIAL_CODES, ItemIds
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.schemas.base import Integer, Name, Number, Request, Result, ResultWarning, Seed

MAX_REPLICATIONS = 1_000


class ParallelAnalysisRequest(Request):
    """Binary or ordered items, which are read as in a calibration."""

    dataset: Name
    items: ItemIds | None = None
    """By default every column but the weights."""
    unusable_items: Literal["refuse", "drop"] = "refuse"
    keys: Keys | None = None
    reversed: list[Name] = Field(default_factory=list, max_length=MAX_ITEMS)
    special_codes: dict[str, Literal["lowest", "highest", "skip"]] = Field(
        default_factory=dict, max_length=MAX_SPECIAL_CODES
    )
    weights: Name | None = None
    """Whole numbers count persons. Other weights are survey weights, and each row is one person."""
    replications: Annotated[Integer, Field(ge=2, le=MAX_REPLICATIONS)] = 50
    """How many times the responses are shuffled."""
    quantile: Annotated[Number, Field(ge=0.5, lt=1)] = 0.95
    """The quantile of chance that an eigenvalue must exceed."""
    seed: Seed = 0


class Component(Result):
    """One eigenvalue, and what shuffled responses give in its place."""

    number: int
    eigenvalue: float
    chance_mean: float
    chance_quantile: float


class ParallelAnalysisResult(Result):
    """Its table is `correlations`, with a row for each pair of items."""

    factors: int
    """How many of the first eigenvalues exceed `chance_quantile`."""
    components: list[Component]
    observations: int
    dropped: int
    warnings: list[ResultWarning]
