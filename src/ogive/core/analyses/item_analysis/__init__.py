"""/v1/item-analyses: the classical statistics of items and their options, which need no model.

`plan` checks the items and their keys, and `answers` reads and scores them; DIF analyses use both. `run` computes the
statistics by `irt/fit/classical.py`, and `flags` says in words what is doubtful about an item.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.item_analysis.run import check, run
    from ogive.core.analyses.item_analysis.schema import ItemAnalysisRequest, ItemAnalysisResult
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=ItemAnalysisRequest, result=ItemAnalysisResult, check=check, run=run)
