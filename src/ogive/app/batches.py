"""Answering together the quick requests that arrive in one turn of the event loop.

Calling NumPy and a kernel costs many times what one person's sums do, so under load the calls are shared. No request
waits for another to arrive, and no answer depends on what it was batched with.
"""

import asyncio
from typing import NamedTuple

from ogive.core.analyses.at_once import CachedPlan, Json, Work

# A larger batch saves no more, and would hold up its first requests.
_MOST_IN_A_BATCH = 64


class _Waiting(NamedTuple):
    work: Work
    answer: asyncio.Future[Json]


class Batches:
    def __init__(self) -> None:
        self._waiting: dict[CachedPlan | None, list[_Waiting]] = {}

    def answer(self, work: Work) -> asyncio.Future[Json]:
        loop = asyncio.get_running_loop()
        if not self._waiting:
            loop.call_soon(self._answer_all)
        answer = loop.create_future()
        self._waiting.setdefault(work.plan, []).append(_Waiting(work, answer))
        return answer

    def _answer_all(self) -> None:
        by_plan, self._waiting = self._waiting, {}
        for plan, waiting in by_plan.items():
            for start in range(0, len(waiting), _MOST_IN_A_BATCH):
                _answer_batch(plan, waiting[start : start + _MOST_IN_A_BATCH])


def _answer_batch(plan: CachedPlan | None, batch: list[_Waiting]) -> None:
    answers = plan.answer_together([each.work.examinee for each in batch]) if plan and len(batch) > 1 else None
    for place, (work, answer) in enumerate(batch):
        if answer.cancelled():
            continue
        try:
            answer.set_result(answers[place] if answers else work.do())
        except Exception as error:
            answer.set_exception(error)
