"""Requests for calibrations."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from ogive.core.analyses.scores.schema import MAX_SPECIAL_CODES, IntegrationSpec, ItemIds
from ogive.core.banks.schema import MAX_DIMENSIONS, MAX_ITEMS, MAX_JOINT_PARTS, BankRef, ItemModel, JointModel, Link
from ogive.core.schemas.base import Integer, Name, Number, Request, Seed

MAX_HISTOGRAM_POINTS = 201
MAX_CLASSES = 30
MAX_STARTS = 500
MAX_ITERATIONS = 100_000

Positive = Annotated[Number, Field(ge=1e-6, le=1e6)]
Algorithm = Literal["auto", "em", "newton", "louis", "bfgs", "conjugate_gradient", "gradient"]


class ParameterPrior(Request):
    """A prior on every free item parameter of one kind."""

    distribution: Literal["normal", "lognormal", "logit_normal", "beta"]
    """`logit_normal` is a normal density on the parameter's logit. The others are densities of the parameter."""
    mean: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    """Of the parameter, its log or its logit."""
    sd: Positive | None = None
    alpha: Annotated[Number, Field(ge=1, le=1e6)] | None = None
    """With `beta`, a beta distribution's shapes, in place of its mean and SD. Below 1 it would have no mode."""
    beta: Annotated[Number, Field(ge=1, le=1e6)] | None = None

    @model_validator(mode="after")
    def _own_fields(self) -> Self:
        given = [name for name in ("mean", "sd", "alpha", "beta") if getattr(self, name) is not None]
        if given != ["mean", "sd"] and (self.distribution, given) != ("beta", ["alpha", "beta"]):
            raise ValueError("A prior takes `mean` and `sd`; a beta prior may take `alpha` and `beta` instead.")
        if self.distribution == "beta" and min(self.numbers) < 1:
            raise ValueError("A beta distribution with that mean and SD has no mode: use a smaller `sd`.")
        return self

    @property
    def numbers(self) -> tuple[float, float]:
        """A beta's shapes, or else the mean and SD."""
        if self.mean is None or self.sd is None:
            return self.alpha or 0.0, self.beta or 0.0
        if self.distribution != "beta":
            return self.mean, self.sd
        sum_of_shapes = self.mean * (1 - self.mean) / self.sd**2 - 1
        return self.mean * sum_of_shapes, (1 - self.mean) * sum_of_shapes


class ItemPriors(Request):
    """Priors that make the estimates posterior modes."""

    slope: ParameterPrior | None = None
    """`normal` or `lognormal`."""
    intercept: ParameterPrior | None = None
    """`normal`."""
    c: ParameterPrior | None = None
    u: ParameterPrior | None = None

    @model_validator(mode="after")
    def _fitting_supports(self) -> Self:
        for name, allowed in (("slope", ("normal", "lognormal")), ("intercept", ("normal",))):
            if (prior := getattr(self, name)) and prior.distribution not in allowed:
                raise ValueError(f"A prior on `{name}` must be {' or '.join(allowed)}, not {prior.distribution}.")
        return self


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
    """Codes that are no category, such as 9 for an omitted item, and what they count as."""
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
    model: ItemModel | Annotated[dict[Name, ItemModel], Field(max_length=MAX_ITEMS)] | None = None
    """One for all items, or a map by item. By default `2pl` for two categories and `graded` for more."""
    link: Link | Annotated[dict[Name, Link], Field(max_length=MAX_ITEMS)] | None = None
    """For binary, graded and sequential items; `logit` by default."""
    dimensions: Annotated[dict[Name, ItemIds], Field(min_length=1, max_length=MAX_DIMENSIONS)] | None = None
    """The Q-matrix: each dimension's items."""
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
    latent: LatentSpec = LatentSpec()
    algorithm: Algorithm = "auto"
    """`auto` is `em`, which is accelerated. All reach the same maximum."""
    standard_errors: Literal["observed", "outer_product", "sandwich", "none"] = "observed"
