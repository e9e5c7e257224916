"""Regressions of θ, with the items fixed.

`plan` checks a request, `run` fits it on the calibration engine and draws plausible values, and `report` builds the
result. `conditioning` adds principal components to the predictors. Persons and tables are read and written as
for a calibration.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.latent_regression.run import check, run
    from ogive.core.analyses.latent_regression.schema import LatentRegressionRequest, LatentRegressionResult
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=LatentRegressionRequest, result=LatentRegressionResult, check=check, run=run)
