"""Regressions: least squares, or maximum likelihood for any family, in memory or streamed.

`schema` is the request and result. `plan` checks a request against its dataset, with `options` for what goes together,
`sharing` for shared terms and `correlation` for a known covariance. `run` then chooses `linear` (least squares),
`general` (maximum likelihood, with `cases` for choice sets) or `streamed` (with `passes`). Each reads its rows through
`reading`, takes its solver from `searches`, and ends in `report` and `tables`. `survey` puts a sampling design's
errors on a fit in memory, and pools such fits over plausible values.
`inference` adds the tests, means, predictions and profile limits that were asked for.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.regression.run import check, run
    from ogive.core.analyses.regression.schema import RegressionRequest, RegressionResult
    from ogive.core.analyses.regression.warmup import warm
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=RegressionRequest, result=RegressionResult, check=check, run=run, warm=warm)
