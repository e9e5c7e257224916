"""A step that follows a design: from the examinee's own fields to an `Examinee`, and from a `Decision` to JSON."""

from collections.abc import Sequence

from ogive.core.analyses.at_once import LIGHT, Cost, Json
from ogive.core.analyses.next_item.delivery import Decision, Examinee
from ogive.core.analyses.next_item.designs import FoundDesign
from ogive.core.analyses.next_item.own_prior import own_prior_seconds, pool_under
from ogive.core.analyses.next_item.pool import Pool, excluded_items, listed_items
from ogive.core.analyses.next_item.schema import DesignStep
from ogive.core.analyses.scores.from_json import code_persons
from ogive.core.banks.checks.bank import request_latent
from ogive.core.designs.feasibility import MAX_FEASIBILITY_SECONDS, is_plainly_feasible
from ogive.core.errors import InvalidInputError, Notice, listed
from ogive.core.irt.models.responses import Responses
from ogive.core.store.services import Services


class DesignSteps:
    """The plan for one design."""

    def __init__(self, found: FoundDesign, services: Services, top_needs_seed: bool = True) -> None:
        self._found = found
        self._delivery = found.delivery(services)
        self.bank = found.bank
        self.codebook = self._delivery.pool.scorer.codebook
        self.nbytes = self._delivery.pool.nbytes + found.design.nbytes
        self._needs_seed = found.design.eligibility is not None or (top_needs_seed and found.options.top > 1)
        # To prove a blueprint impossible, and to say why, is slow work that must not be done on an examinee's thread.
        blueprint = found.design.blueprint
        self._is_in_doubt = found.id is None and blueprint is not None and not is_plainly_feasible(blueprint)

        shadow_seconds = self._delivery.shadow_seconds
        if not found.options.exact:
            # The search's nodes are limited and it holds no lock, so even in a large pool it is kept from the queue.
            shadow_seconds = min(shadow_seconds, LIGHT.seconds / 2)
        self._cost = Cost(self._delivery.other_seconds + shadow_seconds)

    def cost(self, step: DesignStep) -> Cost:
        if self._is_in_doubt:
            return Cost(MAX_FEASIBILITY_SECONDS)
        if step.prior is None:
            return self._cost
        support_points = len(step.prior.nodes or ())
        return self._cost.plus(Cost(own_prior_seconds(self._delivery.pool, len(step.responses), support_points)))

    def answer(self, step: DesignStep) -> Json:
        return self.answer_coded(step, code_persons(self.codebook, [step.responses], is_alone=True))

    def answer_coded(self, step: DesignStep, person: Responses) -> Json:
        """`person` holds the step's responses."""
        if self._is_in_doubt:
            self._found.require_feasible()
            self._is_in_doubt = False
        pool = self._delivery.pool
        if step.prior is not None:
            pool = pool_under(pool, request_latent(self.bank, step.prior), self._found.options)
        report = pool.score(person)
        (score,) = report.rows()
        return self._answer_of(step, person, pool, score, report.notices)

    def answer_together(self, steps: Sequence[DesignStep]) -> list[Json] | None:
        pool = self._delivery.pool
        if pool.extreme_scorer or any(step.prior for step in steps):
            return None
        persons = code_persons(self.codebook, [step.responses for step in steps])
        report = pool.scorer.score_together(persons)
        if report is None:
            return None
        return [
            self._answer_of(step, persons.rows(i, i + 1), pool, score, report.notices)
            for i, (step, score) in enumerate(zip(steps, report.rows(), strict=True))
        ]

    def _answer_of(self, step: DesignStep, person: Responses, pool: Pool, score: Json, notices: list[Notice]) -> Json:
        self._check(step)
        examinee = Examinee(
            person=person,
            is_listed=listed_items(self.bank, step.responses),
            excluded=excluded_items(self.bank, step.exclude or ()),
            is_ineligible=self._delivery.ineligible_items(step.seed),
            seed=step.seed,
            pool=pool,
        )
        return self._report(self._delivery.decide(examinee, score), score, notices)

    def _check(self, step: DesignStep) -> None:
        if self._needs_seed and "seed" not in step.model_fields_set:
            raise InvalidInputError(
                "This design draws at random, so each step needs a `seed`: one that is the examinee's own, and stays "
                "the same through their test.",
                "/seed",
            )
        if step.exclude and self._found.design.stages:
            raise InvalidInputError("A multistage test gives whole modules, and takes no `exclude`.", "/exclude")

    def _report(self, decision: Decision, score: Json, notices: list[Notice]) -> Json:
        design = self._found.design
        items = [design.ids[j] for j in decision.items]
        warnings = [*notices, *design.notices]
        if decision.broken:
            names = listed(decision.broken, most=len(decision.broken))
            warnings.append(Notice("blueprint_unmet", f"This test cannot meet its blueprint, and breaks {names}."))
        answer = {
            "item": items[0] if items else None,
            "items": items,
            "score": score,
            "done": decision.reason is not None,
            "reason": decision.reason,
            "warnings": warnings,
        }
        if design.blueprint:
            answer["shadow"] = [design.ids[j] for j in decision.shadow or ()]
        if design.stages:
            answer["module"] = decision.module
        if decision.verdict:
            answer["classification"] = decision.verdict._asdict()
        return answer
