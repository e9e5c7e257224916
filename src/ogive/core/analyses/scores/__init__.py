"""Scores of persons whose items are known.

`plan` checks the options against the bank, a programme's `rules` among them, and builds the estimator. `from_json`,
`from_file` and `from_dataset` code the responses, read any `person_priors`, and give them to the `scorer`. That has
`block` score them a block of persons at a time, as `fields`, and makes a `report` of those, which becomes JSON rows or
a table's columns.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Planned
    from ogive.core.jobs.kinds import JobKind


def load() -> "Planned":
    from ogive.core.analyses.at_once import Planned
    from ogive.core.analyses.scores.from_json import JsonScoring
    from ogive.core.analyses.scores.plan import planning_cost
    from ogive.core.analyses.scores.schema import Persons, ScoreRequest, ScoreResult
    from ogive.core.analyses.scores.warmup import warm

    return Planned(
        request=ScoreRequest,
        result=ScoreResult,
        examinee=Persons,
        planning_cost=planning_cost,
        plan=JsonScoring,
        warm=warm,
    )


def load_batch() -> "JobKind":
    from ogive.core.analyses.scores.from_dataset import SHARDING, check, run
    from ogive.core.analyses.scores.table_schema import BatchScoreRequest, BatchScoreResult
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=BatchScoreRequest, result=BatchScoreResult, check=check, run=run, sharding=SHARDING)
