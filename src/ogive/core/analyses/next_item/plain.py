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
from ogive.core.irt.models.responses import MISSING, Responses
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
        """What can be is done for all steps at once, since a NumPy call costs as much as a hundred items do."""
        scores = report.rows()
        is_listed = persons.codes != MISSING  # (N, J)
        for i, (step, score) in enumerate(zip(steps, scores, strict=True)):
            if score["answered"] < len(step.responses):
                is_listed[i] = listed_items(self.bank, step.responses)
        is_available = self._available(steps, is_listed)
        merits = self._pool.merits_of_each(persons, self._pool.selection_points(report.fields["theta"]))
        best = np.where(is_available, merits, -np.inf).argmax(axis=1).tolist()

        answers = []
        for i, (step, score) in enumerate(zip(steps, scores, strict=True)):
            reason = _reason_to_stop(step.stop, score, len(step.responses), has_item_left=is_available[i, best[i]])
            item = None
            if reason is None:
                j = best[i] if step.top == 1 else choose(merits[i], is_available[i], step.top, step.seed, is_listed[i])
                item = self.bank.items[j].id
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

    def _available(self, steps: Sequence[Step], is_listed: Bools) -> Bools:
        """For each step, the items that are new, no enemy of a listed one, not excluded, and of an area that is due."""
        is_available = ~is_listed
        for i, step in enumerate(steps):
            if self._enemies.size:
                is_available[i] = new_items(is_listed[i], self._enemies)
            if step.exclude:
                is_available[i, excluded_items(self.bank, step.exclude)] = False
            if step.content:
                is_available[i] = neediest_areas(content_areas(step.content, self.bank), is_listed[i], is_available[i])
        return is_available


def _reason_to_stop(stop: StopRule, score: Json, items_listed: int, has_item_left: bool) -> str | None:
    if stop.max_items is not None and items_listed >= stop.max_items:
        return "max_items"
    if is_precise_enough(stop, score):
        return "se"
    return None if has_item_left else "pool_exhausted"
