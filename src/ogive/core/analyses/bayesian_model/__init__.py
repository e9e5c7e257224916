"""Bayesian item response models and factor analysis.

`schema` has the request and the result, and `plan` checks a request before it is queued. `run` samples with
`core.bayes` and builds the tables, `notices` says what is doubtful, and `warmup` compiles the kernels.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.bayesian_model.plan import check
    from ogive.core.analyses.bayesian_model.run import run
    from ogive.core.analyses.bayesian_model.schema import BayesianModelRequest, BayesianModelResult
    from ogive.core.analyses.bayesian_model.warmup import warm
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=BayesianModelRequest, result=BayesianModelResult, check=check, run=run, warm=warm)
