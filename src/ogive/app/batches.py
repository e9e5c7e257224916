"""Answering together the quick requests that arrive in one turn of the event loop.

Calling NumPy and a kernel costs many times what one person's sums do, so under load the calls are shared. The other
steps are also taken for all requests in turn, since Python runs a short loop much faster than one long path. No request
waits for another to arrive, and no answer depends on what it was batched with.
"""

import asyncio
from collections import defaultdict
from typing import NamedTuple

from ogive.app.parsing import parse_body
from ogive.core.analyses.at_once import QUICK, CachedPlan, Calculation, Work, recall_work
from ogive.core.errors import Notice
from ogive.core.schemas.writing import dump_json
from ogive.core.store.services import Services

# A larger batch saves no more, and would hold up its first requests.
_MOST_IN_A_BATCH = 64


class Answer(NamedTuple):
    content: bytes
    notices: list[Notice]
    """Warnings about the request's form."""


Outcome = asyncio.Future[Answer | None]


class _Arrived(NamedTuple):
    code: Calculation
    body: bytes
    services: Services
    outcome: Outcome


class _Quick(NamedTuple):
    work: Work
    notices: list[Notice]
    outcome: Outcome


class Batches:
    def __init__(self) -> None:
        self._arrived: list[_Arrived] = []

    def answer(self, code: Calculation, body: bytes, services: Services) -> Outcome:
        """The answer to a small body, or None if its plan is not cached or its work is not quick."""
        if not self._arrived:
            self._loop = asyncio.get_running_loop()
            self._loop.call_soon(self._answer_all)
        outcome = self._loop.create_future()
        self._arrived.append(_Arrived(code, body, services, outcome))
        return outcome

    def _answer_all(self) -> None:
        arrived, self._arrived = self._arrived, []
        for plan, requests in _quick_by_plan(arrived).items():
            for start in range(0, len(requests), _MOST_IN_A_BATCH):
                _answer_batch(plan, requests[start : start + _MOST_IN_A_BATCH])


def _quick_by_plan(arrived: list[_Arrived]) -> dict[CachedPlan | None, list[_Quick]]:
    """Check each request. One that is refused, or is not quick, gets its outcome here."""
    by_plan = defaultdict(list)
    for code, body, services, outcome in arrived:
        if outcome.cancelled():
            continue
        try:
            parsed, notices = parse_body(body)
            work = recall_work(code, parsed, services)
        except Exception as error:
            outcome.set_exception(error)
            continue
        if work is None or work.cost.exceeds(QUICK):
            outcome.set_result(None)
        else:
            by_plan[work.plan].append(_Quick(work, notices, outcome))
    return by_plan


def _answer_batch(plan: CachedPlan | None, batch: list[_Quick]) -> None:
    answers = plan.answer_together([each.work.examinee for each in batch]) if plan and len(batch) > 1 else None
    for place, (work, notices, outcome) in enumerate(batch):
        try:
            answer = answers[place] if answers else work.do()
            outcome.set_result(Answer(dump_json(answer), notices))
        except Exception as error:
            outcome.set_exception(error)
