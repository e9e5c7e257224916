"""The fields of a request that describe a sample survey."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ogive.core.schemas.base import Name, Number, Request

MAX_REPLICATES = 1_000
MAX_PLAUSIBLE_VALUES = 100
MAX_IMPUTED_VARIABLES = 100

_FIELDS_OF = {
    "taylor": ("strata", "psu"),
    "jk1": ("replicates",),
    "jk2": ("replicates", "zone", "half", "mirror"),
    "brr": ("replicates", "fay"),
}


class SamplingDesign(Request):
    """How the sample was drawn, which decides the standard errors. The request's `weights` are the sampling weights."""

    method: Literal["taylor", "jk1", "jk2", "brr"]
    """Linearisation, the jackknife that drops one PSU or one of a pair, or balanced repeated replication."""
    strata: Name | None = None
    psu: Name | None = None
    """The column of primary sampling units, whose labels count within their stratum. By default each row is one."""
    replicates: Annotated[list[Name], Field(min_length=1, max_length=MAX_REPLICATES)] | Name | None = None
    """The columns of replicate weights, or the prefix that they have before their numbers."""
    fay: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """Fay's factor for `brr`, which is 0.5 in PISA."""
    zone: Name | None = None
    """For `jk2` without `replicates`, the column of jackknife zones."""
    half: Name | None = None
    """The column that is 1 in the half of a zone whose weights are doubled."""
    mirror: bool = False
    """Whether each zone also makes the opposite replicate, as in TIMSS since 2015."""

    @model_validator(mode="after")
    def _fits_its_method(self) -> Self:
        for name, field in type(self).model_fields.items():
            if name not in ("method", *_FIELDS_OF[self.method]) and getattr(self, name) != field.default:
                raise ValueError(f"The method {self.method!r} takes no `{name}`.")
        if self.replicates and (self.zone or self.half or self.mirror):
            raise ValueError("Give `replicates`, or `zone` and `half` with any `mirror`, but not both.")
        if self.method != "taylor" and not (self.replicates or (self.zone and self.half)):
            alternative = ", or `zone` and `half`" if self.method == "jk2" else ""
            raise ValueError(f"The method {self.method!r} needs `replicates`{alternative}.")
        return self


class SurveyFields(Request):
    """A sampling design, and plausible values to pool over."""

    design: SamplingDesign | None = None
    plausible_values: (
        Annotated[
            dict[Name, Annotated[list[Name], Field(min_length=2, max_length=MAX_PLAUSIBLE_VALUES)]],
            Field(max_length=MAX_IMPUTED_VARIABLES),
        ]
        | None
    ) = None
    """For each name, the columns of its plausible values. The name can then be used as a column."""
    sampling_variance: Literal["all", "first"] = "all"
    """Whether the sampling variance is the mean over all plausible values, or that of the first."""
