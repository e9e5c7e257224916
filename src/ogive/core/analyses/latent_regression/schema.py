"""Requests for latent regressions, and their results."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from ogive.core.analyses.calibration.result_schema import Numbers
from ogive.core.analyses.calibration.schema import MarginalRequest
from ogive.core.analyses.fitting.schema import Coefficient, FitResult
from ogive.core.analyses.sampling.schema import MAX_PLAUSIBLE_VALUES, SamplingDesign
from ogive.core.analyses.scores.schema import IntegrationUsed
from ogive.core.banks.schema import BankRef
from ogive.core.schemas.base import Integer, Name, Number, Request

MAX_CONDITIONING_COLUMNS = 5_000
DEFAULT_SHARE = 0.9


class Conditioning(Request):
    """Background columns whose principal components join the formula's predictors. A gap in them drops no row."""

    columns: Annotated[list[Name], Field(min_length=1, max_length=MAX_CONDITIONING_COLUMNS)]
    share: Annotated[Number, Field(gt=0, le=1)] | None = None
    """Keep the fewest components that have this share of the variance; 0.9 unless there is a `count`."""
    count: Annotated[Integer, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.share is not None and self.count is not None:
            raise ValueError("Give `share` or `count`, but not both.")
        return self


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
    parameter_draws: bool = False
    """Whether each set of plausible values first draws its own B and Σ, and so carries their uncertainty."""
    design: SamplingDesign | None = None
    conditioning: Conditioning | None = None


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
    components: int | None = None
    """How many principal components `conditioning` kept."""
    imputation_sd: Numbers | None = None
    """For each dimension, the SD of the weighted mean over the sets of plausible values."""
