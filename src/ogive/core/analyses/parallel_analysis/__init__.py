"""/v1/parallel-analyses: the eigenvalues of the items' polychoric correlations, beside those of chance."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.parallel_analysis.run import check, run
    from ogive.core.analyses.parallel_analysis.schema import ParallelAnalysisRequest, ParallelAnalysisResult
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=ParallelAnalysisRequest, result=ParallelAnalysisResult, check=check, run=run)
