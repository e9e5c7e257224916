"""A variable's mean, SD, shares and percentiles in a sample survey. `schema` is the request and result of `run`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.summaries.run import check, run
    from ogive.core.analyses.summaries.schema import SummaryRequest, SummaryResult
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=SummaryRequest, result=SummaryResult, check=check, run=run)
