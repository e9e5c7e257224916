"""/v1/rotations: another rotation of a bank's factors, with no refit."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Direct


def load() -> "Direct":
    from ogive.core.analyses.at_once import Direct
    from ogive.core.analyses.rotations.run import cost, run
    from ogive.core.analyses.rotations.schema import RotatedBank, RotationRequest

    return Direct(request=RotationRequest, result=RotatedBank, cost=cost, run=run)
