"""The regression job: least squares, or maximum likelihood for any family, in memory or streamed."""

from ogive.core.analyses.regression.run import check, run
from ogive.core.analyses.regression.schema import RegressionRequest, RegressionResult
from ogive.core.jobs.kinds import JobKind

KIND = JobKind("regression", RegressionRequest, RegressionResult, check, run)
