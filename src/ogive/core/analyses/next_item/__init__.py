"""One step of an adaptive test, and the designs that steps follow.

A request with a bank and the simpler rules is answered by `plain`, and any other by `designed`. `pool` holds the scorer
and the criterion of either, and `own_prior` puts those under one examinee's prior. `designs` stores and finds designs,
and `delivery` decides what a design gives next, for live and for simulated examinees alike. `run` chooses between the
two kinds of request. `sessions` translates the steps of 1EdTech's CAT interface.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Planned


def load() -> "Planned":
    from ogive.core.analyses.at_once import Planned
    from ogive.core.analyses.next_item.run import choose_examinee, make_plan, planning_cost
    from ogive.core.analyses.next_item.schema import NextItem, NextItemRequest, Step
    from ogive.core.analyses.next_item.warmup import warm

    return Planned(
        request=NextItemRequest,
        result=NextItem,
        examinee=Step,
        choose_examinee=choose_examinee,
        planning_cost=planning_cost,
        plan=make_plan,
        warm=warm,
    )
