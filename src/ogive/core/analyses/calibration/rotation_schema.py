"""How exploratory factors are to be rotated."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ogive.core.errors import InvalidInputError, Notice
from ogive.core.irt.factors.rotation import Rotated, Rotation
from ogive.core.schemas.base import Number, Request

RotationMethod = Literal["oblimin", "geomin", "varimax", "promax", "bifactor", "none"]


class RotationSpec(Request):
    """A rotation with its options."""

    method: RotationMethod = "oblimin"
    """`oblimin`, `geomin` and `promax` let the factors correlate. `none` gives principal axes."""
    normalise: bool | None = None
    """Whether each item's loadings have length 1 during the search. By default only for `varimax` and `promax`."""
    power: Annotated[Number, Field(gt=1, le=20)] | None = None
    """For `promax`; 4 unless given."""
    epsilon: Annotated[Number, Field(ge=1e-6, le=1)] | None = None
    """For `geomin`; 0.01 unless given."""

    @model_validator(mode="after")
    def _own_fields(self) -> Self:
        for name, owner in (("power", "promax"), ("epsilon", "geomin")):
            if getattr(self, name) is not None and self.method != owner:
                raise ValueError(f"Only the rotation `{owner}` takes `{name}`.")
        return self


def build_rotation(spec: RotationMethod | RotationSpec | None, factors: int) -> Rotation:
    if not isinstance(spec, RotationSpec):
        spec = RotationSpec(method=spec or "oblimin")
    if spec.method == "bifactor" and factors < 3:
        raise InvalidInputError(
            "The rotation `bifactor` needs three factors or more, one of them general.", "/rotation"
        )
    normalise = spec.method in ("varimax", "promax") if spec.normalise is None else spec.normalise
    # Principal axes need no search, so there is nothing to normalise.
    normalise = normalise and spec.method != "none"
    return Rotation(spec.method, normalise, spec.power or Rotation.power, spec.epsilon or Rotation.epsilon)


def rotation_notices(rotated: Rotated) -> list[Notice]:
    message = "The rotation stopped short of its optimum. There may be more factors than the items support."
    return [] if rotated.converged else [Notice("rough_rotation", message)]
