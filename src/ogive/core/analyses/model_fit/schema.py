"""Requests for the fit of a model, and their results."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.item_analysis.schema import GroupFlag, Statistic
from ogive.core.analyses.scores.schema import MAX_SPECIAL_CODES
from ogive.core.banks.schema import BankRef
from ogive.core.schemas.base import Name, Request, Result, ResultWarning


class ModelToFit(CalibrationRequest):
    """A calibration request, which needs no dataset of its own."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"model": "2pl"}]})

    dataset: Name | None = None  # type: ignore[assignment]


CalibrationRef = Annotated[
    Annotated[str, Tag("id")] | Annotated[ModelToFit, Tag("whole")],
    Discriminator(lambda value: "id" if isinstance(value, str) else "whole"),
]


class ModelFitRequest(Request):
    """How well a model of binary or ordered items accounts for their shares and their pairs."""

    dataset: Name
    calibration: CalibrationRef | None = None
    """A calibration request without `dataset`, or the id of such a job on this dataset, which is fitted again."""
    bank: BankRef | None = None
    """In place of `calibration`: items and a prior that count as known."""
    compare: CalibrationRef | None = None
    """A second calibration of the same responses, for a likelihood-ratio test and the information criteria."""
    weights: Name | None = None
    """With `bank`: a column that says how many persons each row stands for."""
    group: Name | None = None
    """With `bank`: a column of groups, each of which is held against the bank's prior."""
    special_codes: dict[str, Literal["lowest", "highest", "skip"]] = Field(
        default_factory=dict, max_length=MAX_SPECIAL_CODES
    )
    """With `bank`: codes that are no category, and what they count as."""

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if (self.calibration is None) == (self.bank is None):
            raise ValueError("Give either `calibration` or `bank`.")
        for name in ("weights", "group", "special_codes"):
            if self.calibration is not None and getattr(self, name):
                raise ValueError(f"Beside `calibration`, `{name}` belongs inside it.")
        return self


class ItemDeviation(Result):
    """How far an item's observed curves lie from the model's, in one group."""

    id: str
    group: str
    rmsd: Statistic
    """The root mean square deviation of the categories' shares."""
    md: Statistic
    """The mean deviation of the score, as a share of its range: positive if the group does better than the model."""


class ModelComparison(Result):
    statistic: Statistic
    """Twice the gain in log-likelihood of the model with more parameters."""
    df: int
    p_value: Statistic
    """It holds only if the smaller model is a special case of the larger."""
    aic_difference: Statistic
    """`calibration`'s less `compare`'s, so a negative one favours `calibration`."""
    bic_difference: Statistic


class ModelFitResult(Result):
    """Its tables are `item_pairs` and, in one dimension, `items`."""

    observations: int
    dropped: int
    converged: bool
    log_likelihood: Statistic
    parameter_count: int
    type: Literal["M2", "C2"]
    """`M2` if all items are binary."""
    statistic: Statistic = None
    df: int | None = None
    p_value: Statistic = None
    rmsea: Statistic = None
    rmsea_interval: list[float] | None = None
    """The 90% confidence interval."""
    cfi: Statistic = None
    tli: Statistic = None
    srmsr: Statistic
    """The root mean square of the pairs' residual correlations."""
    items: list[ItemDeviation]
    """Empty in several dimensions."""
    comparison: ModelComparison | None
    flags: list[GroupFlag]
    warnings: list[ResultWarning]
