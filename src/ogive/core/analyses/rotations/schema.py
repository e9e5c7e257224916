"""Rotating a bank's factors."""

from pydantic import Field

from ogive.core.analyses.calibration.result_schema import StandardisedItem
from ogive.core.analyses.calibration.rotation_schema import RotationMethod, RotationSpec
from ogive.core.banks.schema import BankRef
from ogive.core.schemas.base import Request, Result, ResultWarning, Seed


class RotationRequest(Request):
    """A bank of several dimensions, under any rotation, and the one that is wanted."""

    bank: BankRef
    rotation: RotationMethod | RotationSpec = "oblimin"
    seed: Seed = 0


class RotatedBank(Result):
    """The same model, on the factors `F1`, `F2`, …, which have variance 1."""

    bank: dict[str, object]
    """A whole bank, which can be scored with or posted to /v1/banks."""
    dimensions: list[str]
    standardised: list[StandardisedItem]
    correlations: list[list[float]]
    transformation: list[list[float]]
    """The matrix that takes a θ of the given bank to one of the rotated bank. It has a row for each new factor."""
    warnings: list[ResultWarning] = Field(default_factory=list)
