"""Regressions: least squares, or maximum likelihood for any family, in memory or streamed."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.regression.run import check, run
    from ogive.core.analyses.regression.schema import RegressionRequest, RegressionResult
    from ogive.core.analyses.regression.warmup import warm
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=RegressionRequest, result=RegressionResult, check=check, run=run, warm=warm)
