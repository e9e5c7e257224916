"""What a calibration request can say of single parameters: priors, and the rules of `constraints`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ogive.core.analyses.scores.schema import ItemIds
from ogive.core.banks.schema import MAX_CATEGORIES
from ogive.core.schemas.base import Integer, Name, Number, Request

Positive = Annotated[Number, Field(ge=1e-6, le=1e6)]

# The priors for the parameters that do not take every one.
_ALLOWED_PRIORS = {"slope": ("normal", "lognormal"), "intercept": ("normal",)}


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
        _check_support("slope", self.slope)
        _check_support("intercept", self.intercept)
        return self


def _check_support(parameter: str, prior: ParameterPrior | None) -> None:
    allowed = _ALLOWED_PRIORS.get(parameter)
    if prior and allowed and prior.distribution not in allowed:
        raise ValueError(f"A prior on `{parameter}` must be {' or '.join(allowed)}, not {prior.distribution}.")


class ConstraintRule(Request):
    """Some parameters, and what holds for them. It passes over those that the model or the anchors fix."""

    items: ItemIds | None = None
    """All by default."""
    parameter: Literal["slope", "intercept", "c", "u", "mean", "variance"] | None = None
    """All of the items' by default. `mean` and `variance` are the reference group's, and take a `value`."""
    dimension: Name | None = None
    """Of a slope, a mean or a variance; all by default."""
    step: Annotated[Integer, Field(ge=1, lt=MAX_CATEGORIES)] | None = None
    """Of an intercept, from 1; all by default."""
    value: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    """Fixes the parameters, and any that equal them."""
    equal: bool = False
    """The items share them: a slope for each dimension, and an intercept for each step."""
    by_group: bool = False
    """Each group has its own."""
    prior: ParameterPrior | None = None
    """Replaces the one in `priors`."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.parameter in ("mean", "variance"):
            if self.value is None or self.items or self.step or self.equal or self.by_group or self.prior:
                raise ValueError(f"A rule on the {self.parameter} takes a `value`, and perhaps a `dimension`.")
        elif self.value is None and not (self.equal or self.by_group or self.prior):
            raise ValueError("A rule needs `value`, `equal`, `by_group` or `prior`.")
        if self.dimension is not None and self.parameter in ("intercept", "c", "u"):
            raise ValueError(f"`{self.parameter}` has no `dimension`: select its `items`.")
        if self.step is not None and self.parameter not in (None, "intercept"):
            raise ValueError("Only an intercept has a `step`.")
        if self.prior and (self.parameter is None or self.value is not None):
            raise ValueError("A rule with a `prior` needs its `parameter`, and takes no `value`.")
        _check_support(self.parameter or "", self.prior)
        return self

    @model_validator(mode="after")
    def _value_in_range(self) -> Self:
        if self.value is None:
            return self
        if self.parameter == "variance" and self.value < 1e-6:
            raise ValueError("A variance must be at least 1e-6.")
        if self.parameter in ("c", "u") and not 0 <= self.value <= 1:
            raise ValueError(f"`{self.parameter}` lies between 0 and 1.")
        return self
