"""One step of an adaptive test. `plan` holds what all steps of a test share, and `run` takes a step."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Planned


def load() -> "Planned":
    from ogive.core.analyses.at_once import Planned
    from ogive.core.analyses.next_item.run import Steps
    from ogive.core.analyses.next_item.schema import NextItem, NextItemRequest, Step
    from ogive.core.analyses.scores.plan import planning_cost

    return Planned(request=NextItemRequest, result=NextItem, examinee=Step, planning_cost=planning_cost, plan=Steps)
