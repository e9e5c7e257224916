"""Fixed forms that meet a design's blueprint, as near as can be to targets of information."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.assembly.plan import make_plan
    from ogive.core.analyses.assembly.run import run, warm
    from ogive.core.analyses.assembly.schema import AssemblyRequest, AssemblyResult
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=AssemblyRequest, result=AssemblyResult, check=make_plan, run=run, warm=warm)
