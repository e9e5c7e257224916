"""/v1/dif-analyses: each focal group against the reference group, by the methods of `irt/dif/`.

`plan` checks a request, with the items scored as for an item analysis. `run` screens each focal group, `models`
prepares the items for the methods that calibrate them, and `report` makes the result and its tables.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.dif.plan import make_plan
    from ogive.core.analyses.dif.run import run
    from ogive.core.analyses.dif.schema import DifRequest, DifResult
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=DifRequest, result=DifResult, check=make_plan, run=run)
