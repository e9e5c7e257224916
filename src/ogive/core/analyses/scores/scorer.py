"""Scoring coded responses by a plan, a block at a time. JSON, files, jobs and adaptive tests all end here."""

import math
import time
from threading import Lock

import numpy as np

from ogive.core.analyses.at_once import MAX_SECONDS, plan_weight
from ogive.core.analyses.scores.block import Block, numbers_a_person, score_block
from ogive.core.analyses.scores.fields import Fields, copy_into, empty_like
from ogive.core.analyses.scores.plan import BAYESIAN_METHODS, make_plan
from ogive.core.analyses.scores.report import Report, make_report
from ogive.core.analyses.scores.schema import ScoreOptions
from ogive.core.errors import TooLargeError
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.joint_items import check_joint_responses
from ogive.core.irt.models.responses import Responses
from ogive.core.notices import unused_option
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.threads import run_blocks
from ogive.core.store.metrics import PERSONS_SCORED
from ogive.core.store.services import Services

__all__ = ["MAX_RESULT_NUMBERS", "MAX_SECONDS", "Scorer", "scorer_for"]

# For a request that is answered at once.
MAX_RESULT_NUMBERS = 20_000_000

# A block is long enough to repay a call, yet short enough to be shared among threads and to be held in memory.
_BLOCK_SECONDS = 0.02
_MAX_BLOCK_PERSONS = 32_768
_MAX_BLOCK_COVARIANCES = 2**22
_MAX_BLOCK_RESPONSES = 2**24
# An estimator with a cost for each call, whatever its size, gets at least this many persons.
_PERSONS_TO_REPAY_A_CALL = 256
# Under a deadline, blocks grow by this factor until one takes this long.
_TRIAL_GROWTH = 4
_TRIAL_SECONDS = 0.25

_OPTIONS = frozenset(ScoreOptions.model_fields)


class Scorer:
    """Makes its plan, and so checks its options, when it is built. It can then be used from any thread."""

    def __init__(self, bank: Bank, options: ScoreOptions, services: Services, prior_is_used: bool = False) -> None:
        self.plan = make_plan(bank, options, services, prior_is_used)
        self.bank = bank
        self.codebook = self.plan.codebook
        self.cost = self.plan.seconds_a_person
        self.overhead = self.plan.seconds_a_call
        self.numbers_a_person = numbers_a_person(self.plan)

        largest = min(
            _MAX_BLOCK_PERSONS,
            _MAX_BLOCK_COVARIANCES // len(bank.dimensions) ** 2,
            _MAX_BLOCK_RESPONSES // len(bank.items),
        )
        smallest = _PERSONS_TO_REPAY_A_CALL if self.overhead else 1
        self._block_persons = int(np.clip(_BLOCK_SECONDS / self.cost, smallest, largest))
        # In several dimensions, `auto` refines each person as far as that person needs, and `sum_eap` makes a
        # table for each set of answered items.
        is_refining = len(bank.dimensions) > 1 and not self.plan.has_chosen_rule
        self._cost_is_uncertain = is_refining or options.method == "sum_eap"

    def seconds(self, persons: int, with_priors: bool = False) -> float:
        """Roughly how long that many persons take, if need be each with a prior of their own."""
        seconds = self.overhead + persons * self.cost
        return seconds + persons * self.plan.seconds_an_own_prior if with_priors else seconds

    def check_work(self, persons: int, with_priors: bool = False) -> None:
        """Refuse to score at once what would take too long, or give too large an answer."""
        if persons * self.numbers_a_person > MAX_RESULT_NUMBERS:
            raise TooLargeError(f"The answer would have over {MAX_RESULT_NUMBERS:,} numbers: use /v1/batch-scores.")
        if self.seconds(persons, with_priors) > MAX_SECONDS:
            raise _too_slow()

    def score(
        self, responses: Responses, first_person: int = 0, seconds: float = math.inf, priors: Floats | None = None
    ) -> Report:
        """Warnings number the persons from `first_person` + 1. Past `seconds`, the work is given up.

        `priors` are the persons' own, from `person_priors`. Codes that the codebook marked are settled in place.
        """
        if priors is not None and self.plan.method not in BAYESIAN_METHODS:
            report = self.score(responses, first_person, seconds)
            return report._replace(notices=[*report.notices, unused_option("person_prior", f"`{self.plan.method}`")])
        persons = len(responses.codes)
        check_joint_responses(self.bank, responses, "Person", first_person)
        needs_trial = self._cost_is_uncertain and seconds < math.inf and persons > 1
        if persons <= self._block_persons and not needs_trial:
            scored = score_block(self.plan, responses, priors)
        else:
            blocks = _Blocks(self, responses, priors, deadline=time.monotonic() + seconds)
            done, size = blocks.try_out(self._block_persons) if needs_trial else (0, self._block_persons)
            run_blocks(lambda start, stop: blocks.score(done + start, done + stop), persons - done, size)
            scored = blocks.joined()
        PERSONS_SCORED.inc(persons)
        return make_report(self.plan, responses, scored, first_person)

    def score_together(self, responses: Responses) -> Report | None:
        """The scores of a few requests' persons, if the rest of the report is what each request would get alone."""
        # The last digit of a sum in `tcc` can depend on how many persons are summed beside it.
        if self.plan.has_chosen_rule or self.plan.method == "tcc":
            return None
        check_joint_responses(self.bank, responses, "Person")
        report = make_report(self.plan, responses, score_block(self.plan, responses), first_person=0)
        if report.notices != self.plan.notices or "refined" in (report.integration or ()):
            return None
        PERSONS_SCORED.inc(len(responses.codes))
        return report


class _Blocks:
    """The scores of many persons, gathered from blocks on any thread. Each is put in its place as soon as it is
    scored, so that its memory serves the next.
    """

    def __init__(self, scorer: Scorer, responses: Responses, priors: Floats | None, deadline: float) -> None:
        self._plan = scorer.plan
        self._responses = responses
        self._priors = priors
        self._deadline = deadline
        self._persons = len(responses.codes)
        self._fields = Fields()
        self._outcome = np.empty(self._persons, np.int8)
        self._fractional = 0
        self._lock = Lock()

    def score(self, start: int, stop: int) -> None:
        if time.monotonic() > self._deadline:
            raise _too_slow()
        priors = None if self._priors is None else self._priors[start:stop]
        block = score_block(self._plan, self._responses.rows(start, stop), priors)
        with self._lock:
            self._fields = self._fields or empty_like(block.fields, self._persons)
            self._fractional += block.fractional
        copy_into(self._fields, start, block.fields)
        self._outcome[start:stop] = block.outcome

    def try_out(self, largest: int) -> tuple[int, int]:
        """Score growing blocks, from one person up, to find a size that lets the deadline be checked often.

        Returns how many persons that scored, and the size. No person's score depends on the block that it is in.
        """
        done, size = 0, 1
        while done < self._persons and size < largest:
            started = time.monotonic()
            stop = min(done + size, self._persons)
            self.score(done, stop)
            done = stop
            if time.monotonic() - started > _TRIAL_SECONDS:
                break
            size *= _TRIAL_GROWTH
        return done, min(size, largest)

    def joined(self) -> Block:
        return Block(self._fields, self._outcome, self._fractional)


def scorer_for(bank: Bank, options: ScoreOptions, services: Services) -> Scorer:
    """A scorer that is kept for the next file or dataset with this bank and these options."""
    # A bank object belongs to one tenant, so the key need not name the tenant.
    key = bank, options.model_dump_json(include=options.model_fields_set & _OPTIONS)
    scorer: Scorer | None = services.backend.plans.get(key)
    if scorer is None:
        scorer = Scorer(bank, options, services)
        services.backend.plans.put(key, scorer, plan_weight(bank, scorer.plan.nbytes))
    return scorer


def _too_slow() -> TooLargeError:
    return TooLargeError(
        f"This would take more than the {MAX_SECONDS:g} seconds allowed for an answer at once. Send fewer persons, "
        "use fewer points or `auto` integration with its default tolerance, or use /v1/batch-scores."
    )
