"""Simulated examinees who take a design through the code of live steps.

`plan` checks the request and draws the examinees, `sittings` has them take their tests, and `report` sums the tests up.
`run` puts those together, for a whole job or for its shards, and tunes the design's eligibility if that is asked for.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.simulation.plan import make_plan
    from ogive.core.analyses.simulation.run import SHARDING, run, warm
    from ogive.core.analyses.simulation.schema import SimulationRequest, SimulationResult
    from ogive.core.jobs.kinds import JobKind

    return JobKind(
        request=SimulationRequest, result=SimulationResult, check=make_plan, run=run, sharding=SHARDING, warm=warm
    )
