"""The distribution of the summed score, and the posterior mean of θ given each sum."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Direct


def load() -> "Direct":
    from ogive.core.analyses.at_once import Direct
    from ogive.core.analyses.score_tables.run import cost, run
    from ogive.core.analyses.score_tables.schema import ScoreTable, ScoreTableRequest
    from ogive.core.analyses.score_tables.warmup import warm

    return Direct(request=ScoreTableRequest, result=ScoreTable, cost=cost, run=run, warm=warm)
