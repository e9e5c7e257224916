"""The fields that ask for inference after a fit, and those that answer."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool, StringConstraints

from ogive.core.analyses.fitting.schema import FitResult
from ogive.core.inference.estimates import DEFAULT_CONFIDENCE
from ogive.core.inference.hypotheses import Adjustment
from ogive.core.schemas.base import Integer, Name, Number, Request, Result

MAX_MEANS = 50
MAX_PREDICTIONS = 10_000

_WholeNumber = Annotated[Integer, Field(ge=-(2**63), lt=2**63)]
NewValue = StrictBool | _WholeNumber | Number | Annotated[str, StringConstraints(max_length=10_000)] | None
NewRow = dict[str, NewValue]


class MeansSpec(Request):
    """The marginal means of a factor's levels, and their differences."""

    factor: Name
    by: Name | None = None
    """A second factor, within each of whose levels the means are taken and compared."""
    adjust: Adjustment = "tukey"
    """How the p-values allow for the number of pairs in a group."""


class InferenceFields(Request):
    """What can be asked of a fit with one linear predictor."""

    confidence: Annotated[Number, Field(ge=0.01, le=0.999999)] | None = None
    """The level of all limits; 0.95 by default."""
    intervals: Literal["wald", "profile"] = "wald"
    """`profile` takes the limits of coefficients and SDs from the likelihood, by ML even under `reml`."""
    anova: StrictBool = False
    """Adds a type III test of each fixed term."""
    compare: str | None = None
    """The formula of a smaller, nested model to test this one against."""
    means: Annotated[list[MeansSpec], Field(max_length=MAX_MEANS)] | None = None
    predict: Annotated[list[NewRow], Field(max_length=MAX_PREDICTIONS)] | None = None
    """New rows, each a map from column to value."""

    @property
    def level(self) -> float:
        return self.confidence or DEFAULT_CONFIDENCE

    @property
    def wants_combinations(self) -> bool:
        return self.anova or self.means is not None or self.predict is not None

    @property
    def likelihood_fields(self) -> list[str]:
        """The fields given that rest on the likelihood itself, and not on the estimates' covariance."""
        given = {"intervals": self.intervals == "profile", "compare": self.compare is not None}
        return [field for field, is_given in given.items() if is_given]


class ModelComparison(Result):
    """An F test, or a χ² test where `denominator_df` is null."""

    statistic: float | None
    df: int
    denominator_df: float | None
    p_value: float | None


class TermTest(Result):
    """A type III test of a term: by F, or by χ² where `denominator_df` is null."""

    name: str
    statistic: float | None
    df: int
    denominator_df: float | None
    p_value: float | None


class MarginalMean(Result):
    """The linear predictor at one level, averaged over the other factors' levels."""

    name: str
    group: str | None
    """The level of `by`."""
    estimate: float | None
    se: float | None
    df: float | None
    """Null for a normal distribution."""
    lower: float | None
    upper: float | None
    response: float | None
    """The inverse link of the estimate."""


class MarginalPair(Result):
    """An earlier level's marginal mean less a later one's."""

    name: str
    group: str | None
    estimate: float | None
    se: float | None
    df: float | None
    p_value: float | None
    """Two-sided, and adjusted."""


class MarginalMeans(Result):
    factor: str
    by: str | None
    adjust: Adjustment
    cells: list[MarginalMean]
    pairs: list[MarginalPair]


class Prediction(Result):
    """A new row's linear predictor, from the fixed terms and offsets."""

    estimate: float | None
    se: float | None
    df: float | None
    """Null for a normal distribution."""
    lower: float | None
    upper: float | None
    response: float | None
    """The inverse link of the estimate."""
    conditional: float | None = None
    """In a mixed model, the estimate plus the predicted effects of the row's levels."""
    prediction_interval: list[float] | None = None
    """For `gaussian`, the limits for one new response of weight 1, in new levels."""


class InferenceResult(FitResult):
    """A fit with the answers to its `InferenceFields`."""

    confidence: float | None = None
    """The level of all limits."""
    intervals: Literal["wald", "profile"] | None = None
    """How the coefficients' limits were found."""
    anova: list[TermTest] | None = None
    comparison: ModelComparison | None = None
    means: list[MarginalMeans] | None = None
    predictions: list[Prediction] | None = None
