"""Requests for calibrations."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from ogive.core.analyses.calibration.constraint_schema import ConstraintRule, ItemPriors
from ogive.core.analyses.calibration.rotation_schema import RotationMethod, RotationSpec
from ogive.core.analyses.item_analysis.schema import Keys
from ogive.core.analyses.scores.schema import MAX_SPECIAL_CODES, IntegrationSpec, ItemIds
from ogive.core.banks.schema import (
    MAX_DIMENSIONS,
    MAX_ITEMS,
    MAX_JOINT_PARTS,
    BankRef,
    Code,
    ItemModel,
    JointModel,
    Link,
)
from ogive.core.schemas.base import Integer, Name, Request, Seed

MAX_HISTOGRAM_POINTS = 201
MAX_CLASSES = 30
MAX_STARTS = 500
MAX_ITERATIONS = 100_000
MAX_RULES = 2_000
MAX_PROPERTIES = 200

CalibratedModel = Literal[ItemModel, "rsm"]
QMatrix = Annotated[dict[Name, ItemIds], Field(min_length=1, max_length=MAX_DIMENSIONS)]
ItemProperty = Annotated[dict[Name, Code], Field(min_length=1, max_length=MAX_ITEMS)]
Algorithm = Literal["auto", "em", "newton", "louis", "bfgs", "conjugate_gradient", "gradient"]


class LatentSpec(Request):
    """The distribution of θ. All but `normal` have one dimension."""

    distribution: Literal["normal", "logistic", "gumbel_min", "gumbel_max", "histogram", "classes"] = "normal"
    points: Annotated[Integer, Field(ge=3, le=MAX_HISTOGRAM_POINTS)] | None = None
    """A histogram's equally spaced points; 21 unless given."""
    count: Annotated[Integer, Field(ge=2, le=MAX_CLASSES)] | None = None
    """The number of classes."""
    starts: Annotated[Integer, Field(ge=1, le=MAX_STARTS)] | None = None
    """For classes: how many random starts to try; 20 unless given."""

    @model_validator(mode="after")
    def _own_fields(self) -> Self:
        for name, owner in (("points", "histogram"), ("count", "classes"), ("starts", "classes")):
            if getattr(self, name) is not None and self.distribution != owner:
                raise ValueError(f"Only the distribution `{owner}` takes `{name}`.")
        if self.distribution == "classes" and self.count is None:
            raise ValueError("Latent classes need their `count`.")
        return self


class JointItemSpec(Request):
    """An item with several columns or two predictors. Each column has slopes by `dimensions`, and an intercept."""

    model: JointModel
    columns: Annotated[list[Name], Field(min_length=1, max_length=MAX_JOINT_PARTS)]
    """The real responses, the shares, or each alternative's rank; one 0/1 column for `max_bernoulli`."""
    second_dimensions: list[Name] = Field(default_factory=list, max_length=MAX_DIMENSIONS)
    """For `max_bernoulli`: the dimensions of the second logit. Without any it is a constant chance of guessing."""

    @model_validator(mode="after")
    def _own_fields(self) -> Self:
        if (self.model == "max_bernoulli") != (len(self.columns) == 1):
            raise ValueError("A max_bernoulli item has one column, and the others two or more.")
        if self.second_dimensions and self.model != "max_bernoulli":
            raise ValueError("Only a max_bernoulli item takes `second_dimensions`.")
        return self


class MarginalRequest(Request):
    """What all fits by marginal maximum likelihood take."""

    dataset: Name
    weights: Name | None = None
    """A column of case weights, which multiply the persons' log-likelihoods as given."""
    special_codes: dict[str, Literal["lowest", "highest", "skip"]] = Field(
        default_factory=dict, max_length=MAX_SPECIAL_CODES
    )
    """Codes that are no category, such as 9 for an omitted item, and what they count as. `""` is an empty cell."""
    event: dict[Name, Name] = Field(default_factory=dict, max_length=MAX_ITEMS)
    """For a location-scale item, a 0/1 column that is 0 where the response is right-censored."""
    integration: IntegrationSpec | None = None
    """As for scores, but for `ep`. Here `tolerance` is the error allowed in a person's log-likelihood."""
    max_iterations: Annotated[Integer, Field(ge=1, le=MAX_ITERATIONS)] | None = None
    seed: Seed = 0


class CalibrationRequest(MarginalRequest):
    """Item parameters and the distribution of θ, by marginal maximum likelihood."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"dataset": "ID", "model": "2pl", "group": "region"}]})

    items: ItemIds | None = None
    """The item columns. By default those of `dimensions`, or else every column that is named for nothing else."""
    unusable_items: Literal["refuse", "drop"] = "refuse"
    """What to do with items that never vary or have no responses: name them in a refusal, or leave them out."""
    model: CalibratedModel | Annotated[dict[Name, CalibratedModel], Field(max_length=MAX_ITEMS)] | None = None
    """One for all items, or a map by item. By default `2pl` for two categories and `graded` for more.
    `rsm` is `pcm` with the difficulties `~ item + step`."""
    keys: Keys | None = None
    """An item's right answer, or a list of them; any other answer scores 0. By default the file's key row."""
    reversed: list[Name] = Field(default_factory=list, max_length=MAX_ITEMS)
    """Items whose categories run downward."""
    link: Link | Annotated[dict[Name, Link], Field(max_length=MAX_ITEMS)] | None = None
    """For binary, graded and sequential items; `logit` by default."""
    dimensions: QMatrix | Annotated[Integer, Field(ge=1, le=MAX_DIMENSIONS)] | None = None
    """The Q-matrix, which lists each dimension's items; or a number of exploratory factors, `F1`, `F2`, …."""
    rotation: RotationMethod | RotationSpec | None = None
    """Of exploratory factors; `oblimin` unless given."""
    joint_items: dict[Name, JointItemSpec] = Field(default_factory=dict, max_length=MAX_ITEMS)
    """Items that span several of the columns, or have two predictors, by name."""
    correlated: bool = True
    group: Name | None = None
    """A column of groups, which share the items and have a distribution of θ each."""
    reference_group: Name | None = None
    """The group with mean 0 and variance 1; by default the first in sorted order."""
    anchors: BankRef | None = None
    """Items that stay fixed, and so set the scale."""
    covariates: str | None = None
    """A formula such as `~ x1 + x2`, on which θ or the classes' logits are regressed."""
    priors: ItemPriors | None = None
    constraints: list[ConstraintRule] = Field(default_factory=list, max_length=MAX_RULES)
    """Parameters that are fixed, equal, different in each group, or have a prior of their own."""
    difficulty: str | None = None
    """For `rasch` and `pcm` items, a formula for the steps' difficulties, such as `~ item + rater + step`."""
    item_properties: dict[Name, ItemProperty] = Field(default_factory=dict, max_length=MAX_PROPERTIES)
    """Further variables for `difficulty`, each with its value by item."""
    person: Name | None = None
    """A column whose equal values mark the rows of one person."""
    latent: LatentSpec = LatentSpec()
    algorithm: Algorithm = "auto"
    """`auto` is `em`, which is accelerated. All reach the same maximum."""
    standard_errors: Literal["observed", "outer_product", "sandwich", "none"] = "observed"
