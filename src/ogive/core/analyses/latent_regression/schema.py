"""Requests for latent regressions, and their results."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from ogive.core.analyses.calibration.result_schema import Numbers
from ogive.core.analyses.calibration.schema import MarginalRequest
from ogive.core.analyses.fitting.schema import Coefficient, FitResult
from ogive.core.analyses.scores.schema import IntegrationUsed
from ogive.core.banks.schema import BankRef
from ogive.core.schemas.base import Integer, Name

MAX_PLAUSIBLE_VALUES = 100


class LatentRegressionRequest(MarginalRequest):
    """θ ~ N(Bx, Σ), measured by items that stay fixed."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"dataset": "ID", "bank": "ID", "formula": "~ ses + region", "cluster": "school"}]
        }
    )

    bank: BankRef
    formula: str = "~ 1"
    """The covariates in R's notation, with nothing before the `~`."""
    cluster: Name | None = None
    """A column of clusters, such as schools."""
    standard_errors: Literal["classical", "robust", "cluster", "outer_product"] | None = None
    """By default `cluster` if there are clusters, and otherwise `classical`."""
    plausible_values: Annotated[Integer, Field(ge=0, le=MAX_PLAUSIBLE_VALUES)] = 5
    """Draws for each person and dimension."""


class LatentRegressionResult(FitResult):
    """A fitted latent regression. Its table `plausible_values` has a row for each row of the dataset."""

    dimensions: list[str]
    standard_errors: str
    coefficients: list[Coefficient]
    """`part` is the dimension."""
    covariance: list[list[float]]
    """Σ, of the residuals."""
    covariance_se: list[Numbers]
    r_squared: Numbers
    """For each dimension, the share of the variance of θ that the covariates explain."""
    reliability: Numbers
    integration: IntegrationUsed
