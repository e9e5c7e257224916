"""What plots of a calibration are drawn from."""

from typing import Annotated

from pydantic import ConfigDict, Field

from ogive.core.analyses.scores.schema import MAX_SPECIAL_CODES
from ogive.core.banks.schema import BankRef
from ogive.core.irt.models.coding import Meaning
from ogive.core.schemas.base import Request, Result, ResultWarning

SpecialCodes = Annotated[dict[str, Meaning], Field(max_length=MAX_SPECIAL_CODES)]


class ItemCurvesRequest(Request):
    """A bank's curves beside a wide dataset's responses."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"dataset": "ID", "bank": "ID"}]})

    dataset: str
    bank: BankRef
    special_codes: SpecialCodes | None = None
    """As for scores."""


class ItemCurve(Result):
    """A categorical item that measures one dimension."""

    id: str
    categories: list[int | float | str]
    probabilities: list[list[float]]
    """By category, at each of the dimension's `theta`."""
    observed: list[list[float | None]]
    """The proportion of each category in each bin."""
    answered: list[float]
    """How many persons in each bin answered."""
    locations: list[float | None]
    """For each category but the first, where it or a higher one has the probability ½; null if not in range."""


class DimensionCurves(Result):
    name: str
    theta: list[float]
    information: list[float]
    """Of these items together, at each `theta`."""
    edges: list[float]
    """Of the bins."""
    persons: list[int]
    """How many EAP estimates fall in each bin; the end bins take all beyond."""
    items: list[ItemCurve]


class ItemCurvesResult(Result):
    """Curves by dimension, over the prior's mean ± 4 SD."""

    dimensions: list[DimensionCurves]
    warnings: list[ResultWarning]
