"""One step of an adaptive test: score the responses so far, then stop or choose among the items that may be given."""

from collections.abc import Sequence

import numpy as np

from ogive.core.analyses.at_once import Cost, Json
from ogive.core.analyses.next_item.plan import make_pool
from ogive.core.analyses.next_item.schema import NextItemRequest, Step, StopRule
from ogive.core.analyses.scores.from_json import code_persons
from ogive.core.analyses.scores.report import Report
from ogive.core.banks.checks.bank import item_positions
from ogive.core.errors import InvalidInputError, pointer
from ogive.core.irt.delivery.selection import choose, neediest_areas
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Bools
from ogive.core.store.services import Services


class Steps:
    """The plan of /v1/next-item, for one bank and one set of options."""

    def __init__(self, request: NextItemRequest, services: Services) -> None:
        self._pool = make_pool(request, services)
        self.bank = self._pool.scorer.bank
        self.nbytes = self._pool.nbytes
        self._cost = Cost(self._pool.scorer.seconds(1) + self._pool.merits.cost)

    def cost(self, step: Step) -> Cost:
        return self._cost

    def answer(self, step: Step) -> Json:
        scorer = self._pool.scorer
        _check_stop_rule(step.stop)
        person = code_persons(scorer.codebook, [step.responses], is_alone=True)
        (answer,) = self._answers([step], person, scorer.score(person))
        return answer

    def answer_together(self, steps: Sequence[Step]) -> list[Json] | None:
        scorer = self._pool.scorer
        for step in steps:
            _check_stop_rule(step.stop)
        persons = code_persons(scorer.codebook, [step.responses for step in steps])
        report = scorer.score_together(persons)
        return self._answers(steps, persons, report) if report else None

    def _answers(self, steps: Sequence[Step], persons: Responses, report: Report) -> list[Json]:
        # Until the responses determine θ, items are chosen for the prior's mean.
        estimates = report.fields["theta"]
        thetas = np.where(np.isnan(estimates), self._pool.scorer.plan.latent.moments.mean, estimates)
        answers = []
        for i, (step, score) in enumerate(zip(steps, report.rows(), strict=True)):
            is_given = np.zeros(len(self.bank.items), np.bool_)
            is_given[[self.bank.positions[name] for name in step.responses]] = True
            is_available = self._available(step, is_given)
            reason = _reason_to_stop(step.stop, score, len(step.responses), is_available)
            item = None
            if reason is None:
                merits = self._pool.merits(persons.rows(i, i + 1), thetas[i])
                item = self.bank.items[choose(merits, is_available, step.top, step.seed, is_given)].id
            is_done = reason is not None
            answers.append(
                {"item": item, "score": score, "done": is_done, "reason": reason, "warnings": report.notices}
            )
        return answers

    def _available(self, step: Step, is_given: Bools) -> Bools:
        """The items that are new, no enemy of a given one, not excluded, and of a content area that is due."""
        is_available = ~is_given
        if self._pool.enemies.size:
            items, their_enemies = self._pool.enemies
            is_available[their_enemies[is_given[items]]] = False
        if step.exclude:
            excluded = list(dict.fromkeys(step.exclude))
            is_available[item_positions(self.bank, excluded, "/exclude")] = False
        if step.content:
            areas = [
                (item_positions(self.bank, area.items, pointer("content", name, "items")), area.share)
                for name, area in step.content.items()
            ]
            is_available = neediest_areas(areas, is_given, is_available)
        return is_available


def _check_stop_rule(stop: StopRule) -> None:
    if stop.max_items is not None and stop.min_items > stop.max_items:
        raise InvalidInputError("`min_items` is above `max_items`.", "/stop/min_items")


def _reason_to_stop(stop: StopRule, score: Json, items_given: int, is_available: Bools) -> str | None:
    if stop.max_items is not None and items_given >= stop.max_items:
        return "max_items"
    if stop.se is not None and score["answered"] >= stop.min_items and all(se <= stop.se for se in score["se"]):
        return "se"
    return None if np.count_nonzero(is_available) else "pool_exhausted"
