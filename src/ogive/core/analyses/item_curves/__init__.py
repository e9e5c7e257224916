"""What the plots of a calibration are drawn from. Its kernels are those of scoring."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.item_curves.run import check, run
    from ogive.core.analyses.item_curves.schema import ItemCurvesRequest, ItemCurvesResult
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=ItemCurvesRequest, result=ItemCurvesResult, check=check, run=run)
