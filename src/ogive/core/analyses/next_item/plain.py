"""A step with a bank and no design: score the responses so far, then stop or choose among the items that are left."""

from collections.abc import Sequence

import numpy as np

from ogive.core.analyses.at_once import Cost, Json
from ogive.core.analyses.next_item.pool import (
    check_reachable_se,
    excluded_items,
    is_precise_enough,
    listed_items,
    make_pool,
)
from ogive.core.analyses.next_item.schema import DesignOptions, Step
from ogive.core.analyses.scores.from_json import code_persons
from ogive.core.analyses.scores.report import Report
from ogive.core.banks.storage import resolve_bank
from ogive.core.designs.checks import check_pool, check_stop_rule, content_areas
from ogive.core.designs.schema import StopRule
from ogive.core.irt.delivery.selection import choose, enemy_pairs, neediest_areas, new_items
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Bools
from ogive.core.store.services import Services


class PlainSteps:
    """The plan for one bank and one set of options. Each step brings its own `content`, `top` and `stop`."""

    def __init__(self, options: DesignOptions, services: Services) -> None:
        self.bank = resolve_bank(options.bank, services)
        check_pool(self.bank, options.criterion, options.stop)
        self._pool = make_pool(options, self.bank, services)
        self._enemies = enemy_pairs(self.bank)
        self._max_se = options.max_se
        self.nbytes = self._pool.nbytes + self._enemies.nbytes
        self._cost = Cost(self._pool.seconds)

    def cost(self, step: Step) -> Cost:
        return self._cost

    def answer(self, step: Step) -> Json:
        scorer = self._pool.scorer
        self._check(step.stop)
        person = code_persons(scorer.codebook, [step.responses], is_alone=True)
        (answer,) = self._answers([step], person, scorer.score(person))
        return answer

    def answer_together(self, steps: Sequence[Step]) -> list[Json] | None:
        scorer = self._pool.scorer
        for step in steps:
            self._check(step.stop)
        persons = code_persons(scorer.codebook, [step.responses for step in steps])
        report = scorer.score_together(persons)
        return self._answers(steps, persons, report) if report else None

    def _check(self, stop: StopRule) -> None:
        check_stop_rule(stop)
        if self._max_se:
            check_reachable_se(stop, self._max_se)

    def _answers(self, steps: Sequence[Step], persons: Responses, report: Report) -> list[Json]:
        thetas = self._pool.selection_points(report.fields["theta"])
        answers = []
        for i, (step, score) in enumerate(zip(steps, report.rows(), strict=True)):
            is_listed = listed_items(self.bank, step.responses)
            is_available = self._available(step, is_listed)
            reason = _reason_to_stop(step.stop, score, len(step.responses), is_available)
            item = None
            if reason is None:
                merits = self._pool.merits(persons.rows(i, i + 1), thetas[i])
                item = self.bank.items[choose(merits, is_available, step.top, step.seed, is_listed)].id
            answers.append(
                {
                    "item": item,
                    "items": [item] if item else [],
                    "score": score,
                    "done": reason is not None,
                    "reason": reason,
                    "warnings": report.notices,
                }
            )
        return answers

    def _available(self, step: Step, is_listed: Bools) -> Bools:
        """The items that are new, no enemy of a listed one, not excluded, and of a content area that is due."""
        is_available = new_items(is_listed, self._enemies)
        if step.exclude:
            is_available[excluded_items(self.bank, step.exclude)] = False
        if step.content:
            return neediest_areas(content_areas(step.content, self.bank), is_listed, is_available)
        return is_available


def _reason_to_stop(stop: StopRule, score: Json, items_listed: int, is_available: Bools) -> str | None:
    if stop.max_items is not None and items_listed >= stop.max_items:
        return "max_items"
    if is_precise_enough(stop, score):
        return "se"
    return None if np.count_nonzero(is_available) else "pool_exhausted"
