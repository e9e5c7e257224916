"""What a calibration reports."""

from typing import Any

from pydantic import Field

from ogive.core.analyses.fitting.schema import Coefficient, FitResult
from ogive.core.analyses.scores.schema import IntegrationUsed
from ogive.core.banks.schema import Code
from ogive.core.schemas.base import Result

Numbers = list[float | None]


def _absent() -> Any:
    """A field that is left out where it does not apply."""
    return Field(None, exclude_if=lambda value: value is None)


class ItemNumbers(Result):
    """An item's parameters, or their standard errors. What is fixed or not identified has no error."""

    slopes: dict[str, float | None] | None = _absent()
    intercepts: Numbers | None = _absent()
    a: float | None = _absent()
    """With `b`, the classical form of an item on one dimension."""
    b: float | Numbers | None = _absent()
    c: float | None = _absent()
    u: float | None = _absent()
    scoring: Numbers | None = _absent()
    scale: float | None = _absent()
    shape: float | None = _absent()
    precision: float | None = _absent()
    correlations: dict[str, float | None] | None = _absent()
    second_slopes: dict[str, float | None] | None = _absent()
    second_intercept: float | None = _absent()
    probabilities: list[Numbers] | None = _absent()
    """Of a latent class item: a row per class, an entry per category."""


class CalibratedItem(ItemNumbers):
    """An item in slope-intercept form, as a bank takes it."""

    id: str
    model: str
    joint: str | None = _absent()
    link: str | None = _absent()
    categories: list[Code] | None = _absent()
    key: list[Code] | None = _absent()
    se: ItemNumbers | None = None
    """Null for an anchor, and when no errors were asked for."""


class MomentErrors(Result):
    """Standard errors, null for what is fixed."""

    mean: Numbers
    covariance: list[Numbers]


class Histogram(Result):
    """A discrete distribution of θ."""

    nodes: list[float]
    weights: list[float]


class Group(Result):
    """A group's distribution of θ, given covariates of 0. For latent classes, `mean` holds their shares."""

    name: str
    observations: int
    mean: list[float]
    covariance: list[list[float]]
    se: MomentErrors | None = None
    histogram: Histogram | None = None


class LatentClass(Result):
    """A class's share of all persons, and its probability of each category of each item."""

    name: str
    share: float
    share_se: float | None
    probabilities: dict[str, list[float]]


class CalibrationResult(FitResult):
    """A fitted model. Its tables are `scores` and `item_fit`."""

    bank: str | None
    """The id of the stored bank, whose prior is the reference group's. Null only with a warning that says why."""
    dimensions: list[str]
    items: list[CalibratedItem]
    dropped_items: list[str] = Field(default_factory=list)
    """The items that `unusable_items` left out."""
    groups: list[Group]
    coefficients: list[Coefficient]
    """Of the covariates. `part` is the dimension or the class."""
    reliability: Numbers
    """For each dimension, the share of the variance of θ that lies between the persons' posterior means."""
    classes: list[LatentClass] | None = None
    entropy: float | None = None
    """For classes: from 0, where the responses say nothing of a person's class, to 1, where they settle it."""
    integration: IntegrationUsed
