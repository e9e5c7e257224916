"""/v1/model-fits: how well a calibration, or a bank, accounts for a dataset's single items and pairs.

`plan` checks a request. `fitted` calibrates or reads the bank, and gives either as a model for each group. `run` holds
those against the data by `irt/fit/`, `comparison` tests one model against another, and `flags` puts misfit in words.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.model_fit.plan import make_plan
    from ogive.core.analyses.model_fit.run import run
    from ogive.core.analyses.model_fit.schema import ModelFitRequest, ModelFitResult
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=ModelFitRequest, result=ModelFitResult, check=make_plan, run=run)
