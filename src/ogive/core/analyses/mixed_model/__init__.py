"""Linear and generalised mixed models, on `core.regression.mixed`.

`schema` is the request and result, and `plan` checks a request against its dataset. `run` reads the rows, and
`fit` fits them, with the grouping factors that `random_terms` makes. `report` makes the result and the table of random
effects, and `inference` adds what else was asked for. `random_part` gives both what the random terms add to a row.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.mixed_model.plan import check
    from ogive.core.analyses.mixed_model.run import run
    from ogive.core.analyses.mixed_model.schema import MixedModelRequest, MixedModelResult
    from ogive.core.analyses.mixed_model.warmup import warm
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=MixedModelRequest, result=MixedModelResult, check=check, run=run, warm=warm)
