"""A form's reliability, its conditional errors, and how accurately and consistently it classifies."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Direct


def load() -> "Direct":
    from ogive.core.analyses.at_once import Direct
    from ogive.core.analyses.reliability.run import cost, run
    from ogive.core.analyses.reliability.schema import ReliabilityRequest, ReliabilityResult

    return Direct(request=ReliabilityRequest, result=ReliabilityResult, cost=cost, run=run)
