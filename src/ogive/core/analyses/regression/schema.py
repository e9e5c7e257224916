"""The request and result of a regression."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from ogive.core.analyses.fitting.inference.schema import InferenceFields, InferenceResult
from ogive.core.analyses.fitting.schema import Coefficient, MeasurementError
from ogive.core.analyses.sampling.schema import SurveyFields
from ogive.core.regression.responses import RESPONSES
from ogive.core.schemas.base import Integer, Name, Number, Request, Seed

MAX_COMPONENTS = 30
MAX_CORRELATION_ROWS = 2_000
MAX_EPOCHS = 10_000
MAX_ID_COLUMNS = 100
MAX_RESPONSE_LEVELS = 100

if TYPE_CHECKING:
    Family = str
else:
    Family = Literal["gaussian", *RESPONSES]


class ModelSpec(Request):
    """A response, its predictors and its family."""

    formula: str | None = None
    """In R's notation, such as `score ~ pretest + sex * school_type`."""
    family: Family = "gaussian"
    link: Literal["logit", "probit", "cloglog", "loglog"] | None = None
    """For `binomial`, `graded` and `sequential`; `logit` by default."""
    scale_formula: str | None = None
    """Predicts the log scale, shape or precision of a continuous family; `~ 1` by default."""
    second_formula: str | None = None
    """Predicts the second logit of `max_bernoulli`; `~ 1` by default."""
    event: Name | None = None
    """For a location-scale family, a column that is 1 where the response was seen and 0 where it is right-censored."""
    case: Name | None = None
    """For `rank_logit`, the column that names each row's choice set."""
    levels: Annotated[list[Name], Field(min_length=2, max_length=MAX_RESPONSE_LEVELS)] | None = None
    """A categorical response's levels, the lowest or the reference first. By default they are sorted."""


class ErrorCorrelation(Request):
    """A known correlation of the errors: a `structure` with its `rho`, or a `matrix`."""

    structure: Literal["ar1", "exchangeable"] | None = None
    rho: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    group: Name | None = None
    """Rows of different groups are independent. Without it, all rows are one group."""
    matrix: Annotated[list[list[Number]], Field(min_length=1, max_length=MAX_CORRELATION_ROWS)] | None = None
    """A row and a column for each row of the dataset, or for each row used. It may be a covariance up to a factor."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.matrix is None and (self.structure is None or self.rho is None):
            raise ValueError("Give a structure and its rho, or a matrix.")
        if self.matrix is not None and (self.structure, self.rho, self.group) != (None, None, None):
            raise ValueError("A matrix takes no structure, rho or group.")
        return self


class PenaltySpec(Request):
    """Minimise the mean loss + l1·‖β‖₁ + l2/2·‖β‖², on the columns as given. Intercepts and thresholds are free."""

    l1: Annotated[Number, Field(ge=0, le=1e60)] = 0.0
    l2: Annotated[Number, Field(ge=0, le=1e60)] = 0.0


class SgdSpec(Request):
    """The schedule and stopping rule of stochastic gradient descent."""

    batch_size: Annotated[Integer, Field(ge=1, lt=2**63)] = 32
    """Rows to a step: 1 for single rows, and the dataset's rows or more for the whole batch."""
    learning_rate: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    """On whitened columns, where 1 is a full step. By default it follows from the rows, columns and batch size."""
    decay: Annotated[Number, Field(ge=0, le=1e6)] = 0.01
    """The rate in epoch e, from 0, is divided by 1 + decay·e."""
    epochs: Annotated[Integer, Field(ge=1, le=MAX_EPOCHS)] = 100
    """The most that are run."""
    tolerance: Annotated[Number, Field(ge=1e-6, le=100)] = 1e-3
    """Stop when the optimum is within this many standard errors."""
    seed: Seed = 0


class RegressionRequest(InferenceFields, SurveyFields, ModelSpec):
    """A regression on a dataset: one `formula` and `family`, or several as `components`."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"dataset": "ID", "formula": "score ~ prior"}]})

    dataset: str
    """A dataset, or a finished latent regression, whose dimensions' names then stand for their plausible values."""
    weights: Name | None = None
    """A column of case weights; precision weights in a `gaussian` regression, and trials for `binomial` proportions."""
    standard_errors: Literal["classical", "robust", "cluster", "outer_product"] | None = None
    """By default `classical`; `cluster` if there is a `cluster`, and otherwise `robust` with `measurement_error`."""
    cluster: Name | None = None
    covariance: ErrorCorrelation | None = None
    """Generalised least squares."""
    measurement_error: dict[str, MeasurementError] | None = None
    """Errors in variables, by the predictor's name in the formula."""
    penalty: PenaltySpec | None = None
    solver: Literal["auto", "cholesky", "newton", "louis", "bfgs", "conjugate_gradient", "gradient", "sgd"] = "auto"
    sgd: SgdSpec | None = None
    derivatives: Literal["analytic", "numerical"] = "analytic"
    """`numerical` takes every derivative by differences of the log-likelihood."""
    components: Annotated[list[ModelSpec], Field(min_length=1, max_length=MAX_COMPONENTS)] | None = None
    """Several responses on the same rows, fitted by the sum of their log-likelihoods."""
    shared: Annotated[list[str], Field(max_length=1_000)] | None = None
    """The terms that have one coefficient across the components."""
    id_columns: Annotated[list[Name], Field(max_length=MAX_ID_COLUMNS)] | None = None
    """Columns to copy into the tables `fitted` and `residuals`."""


class RegressionCoefficient(Coefficient):
    """An estimate and its Wald test. An aliased column has nulls, and so have the tests under a penalty."""

    component: str | None = None
    """Among `components`, the name of its response; null if it is shared."""


class RegressionResult(InferenceResult):
    """A fitted regression. Its tables are `fitted`, `residuals` and, without a penalty, `coefficient_covariance`."""

    coefficients: list[RegressionCoefficient]
    standard_errors: str | None
    """Their kind, or the method of the `design`; null under a penalty."""
    sigma: float | None = None
    """For `gaussian`, the residual SD at weight 1."""
    r_squared: float | None = None
    covariance: list[list[float | None]] | None = None
    """For `multivariate_normal`, the residuals' covariance."""
    covariances: dict[str, list[list[float | None]]] | None = None
    """The same for each such one of the `components`, by name."""
    levels: list[str] | None = None
    """A categorical response's levels, in the order used."""
    clusters: int | None = None
    effective_parameters: float | None = None
    """Under a penalty, the trace of the hat matrix."""
