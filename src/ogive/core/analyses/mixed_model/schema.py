"""Requests for mixed models, and their results."""

from typing import Annotated, Literal

from pydantic import Field

from ogive.core.analyses.fitting.inference.schema import InferenceFields, InferenceResult
from ogive.core.analyses.fitting.schema import Coefficient, MeasurementError
from ogive.core.schemas.base import Integer, Name, Result, Seed

MAX_ADAPTIVE_POINTS = 100

Solver = Literal["auto", "henderson", "em", "em_sgd"]


class MixedModelRequest(InferenceFields):
    """A regression with random effects."""

    dataset: Name
    formula: str
    """R's notation, with terms like `(1 + x | g)`, `(1 + x || g)`, `(1 | a/b)`, `(1 | a:b)` and `(1 | mm(t1, t2))`."""
    family: Literal["gaussian", "binomial", "poisson", "negative_binomial"] = "gaussian"
    link: Literal["logit", "probit", "cloglog", "loglog"] | None = None
    """For `binomial` only; `logit` by default."""
    levels: Annotated[list[Name], Field(min_length=2, max_length=2)] | None = None
    """A binary response's codes for failure and success. By default they are 0 and 1, or its two texts, sorted."""
    method: Literal["reml", "ml"] | None = None
    """By default `reml` for `gaussian`. The other families have only `ml`."""
    points: Annotated[Integer, Field(ge=1, le=MAX_ADAPTIVE_POINTS)] = 1
    """Adaptive Gauss–Hermite nodes for each random effect of a model that is not `gaussian`; 1 is Laplace."""
    solver: Solver = "auto"
    """All reach the same estimates. Only `auto` fits every model."""
    weights: Name | None = None
    """A column of precision weights for `gaussian`, and otherwise of multipliers of the rows' log-likelihoods.

    For a `binomial` response of proportions, it holds the trials.
    """
    measurement_error: dict[Name, MeasurementError] = Field(default_factory=dict)
    """Predictors of a `gaussian` model that are measured with error, independently from row to row."""
    seed: Seed = 0


class VarianceComponent(Result):
    """The covariance of one factor's random effects, with zeros between those that are modelled as independent."""

    group: str
    terms: list[str]
    covariance: list[list[float]]
    levels: int
    sd_intervals: list[list[float | None]] | None = None
    """With profile `intervals`, the lower and upper limits of each term's SD."""


class MixedModelResult(InferenceResult):
    """A fitted mixed model. Its table `random_effects` has `group`, `level`, `name`, `estimate` and `sd`."""

    family: str
    method: str
    solver: Solver
    coefficients: list[Coefficient]
    """With Satterthwaite's `df` for `gaussian`."""
    sigma: float | None
    """The residual SD of a row with weight 1; null unless `gaussian`."""
    sigma_interval: list[float | None] | None = None
    """With profile `intervals`, its lower and upper limits."""
    icc: float | None = None
    """For `gaussian`, the random terms' share of their and the residual variance, averaged over the rows."""
    singular: bool
    """Whether a variance is 0, or some effects are perfectly correlated."""
    variance_components: list[VarianceComponent]
    levels: list[str] | None = None
    """The codes taken for failure and success, unless they were 0 and 1."""
    cache_hit: bool | None = None
    """Whether `henderson` found the eigendecomposition of Z′Z in the cache; null if the fit used none."""
