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
    bank: str | None = None
    """The id of a stored bank with this group's items and its distribution of θ."""
    items: list[CalibratedItem] = Field(default_factory=list)
    """This group's version of each item that has a `by_group` parameter."""


class StandardisedItem(Result):
    """An item as in a factor analysis of its latent response, in the reference group."""

    id: str
    loadings: dict[str, float | None]
    communality: float
    """The share of the latent response's variance that θ explains."""
    se: dict[str, float | None] | None = None
    """Of the loadings."""


class FacetLevel(Result):
    """A level's effect on difficulty, less the mean over its factor's levels. For a rater, this is the severity."""

    name: str
    level: str
    estimate: float | None
    se: float | None


class LatentClass(Result):
    """A class's share of all persons, and its probability of each category of each item."""

    name: str
    share: float
    share_se: float | None
    probabilities: dict[str, list[float]]


class CalibrationResult(FitResult):
    """A fitted model. Its tables are `scores`, `item_fit` and, if it has any, `facets`."""

    bank: str | None
    """The id of the stored bank, whose prior is the reference group's. Null only with a warning that says why."""
    dimensions: list[str]
    items: list[CalibratedItem]
    dropped_items: list[str] = Field(default_factory=list)
    """The items that `unusable_items` left out."""
    groups: list[Group]
    coefficients: list[Coefficient]
    """Of the covariates, whose `part` is the dimension or the class, and of the `difficulty` formula."""
    facets: list[FacetLevel] = Field(default_factory=list)
    """For each factor of `difficulty` that is in no interaction."""
    standardised: list[StandardisedItem] = Field(default_factory=list)
    """For the binary and ordered items with a logit or probit link."""
    persons: int | None = None
    """How many persons the `observations` belong to."""
    reliability: Numbers
    """For each dimension, the share of the variance of θ that lies between the persons' posterior means."""
    classes: list[LatentClass] | None = None
    entropy: float | None = None
    """For classes: from 0, where the responses say nothing of a person's class, to 1, where they settle it."""
    integration: IntegrationUsed
