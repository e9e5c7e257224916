"""What a design gives next, or why its test is over. Live steps and simulated ones both come here."""

from typing import NamedTuple

import numpy as np

from ogive.core.analyses.at_once import Json
from ogive.core.analyses.next_item.pool import Pool, check_reachable_se, is_precise_enough, make_pool
from ogive.core.analyses.next_item.schema import DesignOptions, Reason
from ogive.core.designs.checks import Design
from ogive.core.irt.delivery.classification import Verdict
from ogive.core.irt.delivery.exposure import ineligible_items, uniform_draws
from ogive.core.irt.delivery.programmes.programme import ROW_TOLERANCE
from ogive.core.irt.delivery.selection import choose, neediest_areas, new_items
from ogive.core.irt.delivery.shadow import ShadowTests, Situation, blocks_of
from ogive.core.irt.delivery.stages import module_merits, open_stage, reached_module
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.store.services import Services

# Rough seconds of a shadow test for each item in the bank, by whether it is exact and whether the bank has sets.
# They are rounded from benchmarks/bench_shadow.py.
_SHADOW_SECONDS = {(False, False): 3e-6, (False, True): 2e-5, (True, False): 2e-4, (True, True): 1e-3}
_SHADOW_SETUP_SECONDS = 1e-3
_DECIDING_SECONDS = 5e-5


class Examinee(NamedTuple):
    """One examinee before a step."""

    person: Responses
    is_listed: Bools
    excluded: Ints
    is_ineligible: Bools
    seed: int
    pool: Pool
    """The design's, or that under the examinee's own prior."""


class Decision(NamedTuple):
    """Items are given by their positions in the bank."""

    items: list[int]
    reason: Reason | None = None
    shadow: list[int] | None = None
    broken: list[str] | None = None
    """What the shadow test, or the finished test, breaks of the blueprint."""
    module: str | None = None
    verdict: Verdict | None = None


class Delivery:
    """Built once for a design, then used from any thread."""

    def __init__(self, options: DesignOptions, design: Design, services: Services, at: str = "") -> None:
        check_reachable_se(options.stop, options.max_se, at)
        self.design = design
        self.pool = make_pool(options, design.bank, services, at)
        self._stop = options.stop
        self._top = options.top
        self.shadows = None
        self.shadow_seconds = 0.0
        if design.blueprint:
            may_stop_early = options.stop.se is not None or options.stop.classify is not None
            self.shadows = ShadowTests(design.blueprint, may_stop_early, options.exact)
            seconds_an_item = _SHADOW_SECONDS[options.exact, bool(design.bank.set_positions)]
            self.shadow_seconds = _SHADOW_SETUP_SECONDS + seconds_an_item * len(design.bank.items)
        # Routing may score the earlier stages apart.
        scorings = 2 if design.stages else 1
        self.other_seconds = scorings * self.pool.seconds + _DECIDING_SECONDS

    def eligible(self, seed: int, probabilities: Floats | None) -> Bools:
        """Which of the design's `ids` are eligible for the examinee with this seed."""
        if probabilities is None:
            return np.ones(len(self.design.ids), np.bool_)
        return uniform_draws(self.design.keys, seed) < probabilities

    def ineligible_items(self, seed: int) -> Bools:
        design = self.design
        if design.eligibility is None:
            return np.zeros(len(design.bank.items), np.bool_)
        return ineligible_items(self.eligible(seed, design.eligibility), design.set_of_item)

    def decide(self, examinee: Examinee, score: Json) -> Decision:
        """`score` is that of all the examinee's responses."""
        if self.design.stages:
            return self._next_module(examinee, score)
        theta = examinee.pool.selection_points(np.array(score["theta"]))
        classifier = self.design.classifier
        verdict = classifier(examinee.person, theta[0], score["se"][0]) if classifier else None
        broken = self.shadows.blueprint.broken(examinee.is_listed) if self.shadows else []

        if reason := self._reason_to_stop(examinee, score, verdict, meets_blueprint=not broken):
            return Decision([], reason, broken=broken, verdict=verdict)
        is_available = new_items(examinee.is_listed, self.design.enemies)
        is_available[examinee.excluded] = False
        merits = examinee.pool.merits(examinee.person, theta)
        situation = Situation(examinee.is_listed, is_available, examinee.is_ineligible, merits)
        if self.shadows:
            return self._next_block(self.shadows, situation, examinee.seed, broken)._replace(verdict=verdict)
        return self._next_item(situation, examinee.seed)._replace(verdict=verdict)

    def _reason_to_stop(
        self, examinee: Examinee, score: Json, verdict: Verdict | None, meets_blueprint: bool
    ) -> Reason | None:
        stop = self._stop
        if stop.max_items is not None and np.count_nonzero(examinee.is_listed) >= stop.max_items:
            return "max_items"
        if meets_blueprint and is_precise_enough(stop, score):
            return "se"
        if meets_blueprint and verdict and verdict.decided and score["answered"] >= stop.min_items:
            return "classified"
        return None

    def _next_item(self, situation: Situation, seed: int) -> Decision:
        is_candidate = situation.is_available & ~situation.is_ineligible
        if not is_candidate.any():
            is_candidate = situation.is_available
        if not is_candidate.any():
            return Decision([], "pool_exhausted")
        if self.design.areas:
            is_candidate = neediest_areas(self.design.areas, situation.is_listed, is_candidate)
        return Decision([choose(situation.merits, is_candidate, self._top, seed, situation.is_listed)])

    def _next_block(self, shadows: ShadowTests, situation: Situation, seed: int, broken_so_far: list[str]) -> Decision:
        is_new = shadows.meeting(situation)
        if is_new is None and not broken_so_far:
            return Decision([], "complete")
        broken = []
        if is_new is None:
            is_new = shadows.nearest(situation)
            if is_new is None or self._would_never_end(shadows, situation.is_listed, is_new):
                return Decision([], "pool_exhausted", broken=broken_so_far)
            broken = shadows.blueprint.broken(situation.is_listed | is_new)

        blocks = blocks_of(is_new, self.design.set_of_item)
        mean_merits = np.array([situation.merits[block].sum() / len(block) for block in blocks])
        chosen = choose(mean_merits, np.ones(len(blocks), np.bool_), self._top, seed, situation.is_listed)
        return Decision(blocks[chosen], shadow=np.flatnonzero(is_new).tolist(), broken=broken)

    def _would_never_end(self, shadows: ShadowTests, is_listed: Bools, is_new: Bools) -> bool:
        """Without `max_items`, a test that can only stray further from its blueprint would use up the whole pool."""
        if self._stop.max_items is not None:
            return False
        misses = shadows.blueprint.misses
        return bool(misses(is_listed | is_new).sum() > misses(is_listed).sum() + ROW_TOLERANCE)

    def _next_module(self, examinee: Examinee, score: Json) -> Decision:
        stage = open_stage(self.design.stages, examinee.is_listed)
        if stage is None:
            return Decision([], "complete")
        pool = examinee.pool
        earlier = examinee.person
        if (examinee.is_listed & ~stage.is_earlier).any():
            earlier = Responses(np.where(stage.is_earlier, earlier.codes, np.int8(MISSING)), earlier.values)
            (score,) = pool.score(earlier).rows()
        theta = pool.selection_points(np.array(score["theta"]))

        if stage.route == "information":
            merits = module_merits(stage.modules, pool.merits(earlier, theta))
            is_allowed = np.ones(len(merits), np.bool_)
            is_earlier_listed = examinee.is_listed & stage.is_earlier
            module = stage.modules[choose(merits, is_allowed, self._top, examinee.seed, is_earlier_listed)]
        else:
            module = reached_module(stage.modules, theta[0] if stage.route == "theta" else score["raw_score"])
        return Decision(module.items[~examinee.is_listed[module.items]].tolist(), module=module.id)
