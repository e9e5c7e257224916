"""Category probabilities and Fisher information at given points."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Direct


def load() -> "Direct":
    from ogive.core.analyses.at_once import Direct
    from ogive.core.analyses.information.run import cost, run
    from ogive.core.analyses.information.schema import Information, InformationRequest

    return Direct(request=InformationRequest, result=Information, cost=cost, run=run)
