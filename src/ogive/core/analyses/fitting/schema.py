"""What the requests and results of all fits share."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ogive.core.schemas.base import Name, Number, Request, Result, ResultWarning


class MeasurementError(Request):
    """How much of a predictor is error. Give one of the three."""

    reliability: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The share of the predictor's variance, in the rows used, that is not error."""
    variance: Annotated[Number, Field(ge=0, le=1e120)] | None = None
    """The error variance of every row."""
    se_column: Name | None = None
    """A column with each row's standard error of measurement, such as the `se` of a score."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if [self.reliability, self.variance, self.se_column].count(None) != 2:
            raise ValueError("Give exactly one of reliability, variance and se_column.")
        return self


class Coefficient(Result):
    """An estimate and its Wald test. An aliased column has nulls."""

    part: str
    """Which predictor or set of parameters it belongs to."""
    name: str
    estimate: float | None
    se: float | None
    statistic: float | None
    p_value: float | None
    """Two-sided."""
    df: float | None = None
    """The degrees of freedom of a t test; null for a z test."""
    lower: float | None = None
    """With `upper`, the confidence limits: at 95% unless the fit has another `confidence`."""
    upper: float | None = None


class OptimiserRecord(Result):
    """How the search for the estimates ended."""

    method: str
    iterations: int
    gradient: float | None
    """The final gradient's length √(g′I⁻¹g): about how many standard errors remain to the optimum."""


class FitResult(Result):
    """What every fit reports."""

    converged: bool
    iterations: int
    observations: int
    """Rows used."""
    dropped: int
    """Rows left out, for a missing value or a weight of 0."""
    log_likelihood: float | None = None
    """With all its constants."""
    parameter_count: int | None = None
    aic: float | None = None
    bic: float | None = None
    optimiser: OptimiserRecord | None = None
    warnings: list[ResultWarning] = Field(default_factory=list)
