"""Scoring coded responses with all that a request asks for: under /v1/scores, files, jobs and adaptive tests."""

import math
import time
from functools import cached_property
from threading import Lock
from typing import Any, cast

import numpy as np

from ogive.core.analyses.quadratures.run import build_integration, cached_grids
from ogive.core.analyses.scores import plan
from ogive.core.analyses.scores.block import Block, BlockScorer
from ogive.core.analyses.scores.fields import Fields, put, room_for
from ogive.core.analyses.scores.prepared import find_prepared, prepared
from ogive.core.analyses.scores.report import Report, coarse_rule_notices, person_notices
from ogive.core.analyses.scores.schema import ScoreOptions
from ogive.core.banks.checks.bank import request_latent
from ogive.core.errors import Notice, TooLargeError
from ogive.core.irt.integration.choice import integrator
from ogive.core.irt.integration.estimates import REFINED, Integrator
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.coding import Codebook
from ogive.core.irt.models.joint_items import check_joint_responses
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Codes
from ogive.core.numerics.threads import run_blocks
from ogive.core.store.metrics import PERSONS_SCORED
from ogive.core.store.services import Services

# For a request that is answered at once.
MAX_SECONDS = 120.0
MAX_RESULT_NUMBERS = 20_000_000

_OPTIONS = frozenset(ScoreOptions.model_fields)


class Scorer:
    """Checks its options when it is built, and can then be used from any thread.

    `prior_is_used` says that the caller has a use for the prior even if the method has none.
    """

    def __init__(self, bank: Bank, options: ScoreOptions, services: Services, prior_is_used: bool = False) -> None:
        plan.check_extras(bank, options)
        self.bank, self.method, self.latent = bank, options.method, request_latent(bank, options.prior)
        self.codebook, self._grids = Codebook(bank, options.special_codes), cached_grids(services)
        self._asked, self.notices = build_integration(options.integration if self.method == "eap" else None)
        self.notices += plan.option_notices(self.codebook, self.latent, options, prior_is_used)
        self._score_block = block = BlockScorer(bank, self.latent, options, self._asked, self._grids)
        self.cost, self.overhead, self.nbytes = block.cost, block.overhead, block.nbytes
        self._is_judged = self._asked.method not in ("auto", "ep")
        if self._is_judged:
            self.overhead, self.nbytes = self.overhead + self.posterior.overhead, self.nbytes + self.posterior.nbytes
        # Enough persons to repay a call, few enough to share among threads and to hold their covariances.
        most = min(32_768, 2**22 // len(bank.dimensions) ** 2, 2**24 // len(bank.items))
        self._block = int(np.clip(0.02 / self.cost, 256 if self.overhead else 1, most))

    @cached_property
    def posterior(self) -> Integrator:
        """Posterior moments by the default integration, whatever the options ask for."""
        if self.method == "eap" and self._asked == Integration():
            return cast(Integrator, self._score_block.estimator)
        return integrator(self.bank.arrays, self.latent, grids=self._grids)

    def seconds(self, persons: int) -> float:
        """Roughly how long that many persons take."""
        return self.overhead + persons * self.cost

    def check_work(self, persons: int) -> None:
        """Refuse to score at once what would take too long, or give too large an answer."""
        if persons * self._score_block.numbers > MAX_RESULT_NUMBERS:
            raise TooLargeError(f"The answer would have over {MAX_RESULT_NUMBERS:,} numbers: use /v1/batch-scores.")
        if self.seconds(persons) > MAX_SECONDS:
            raise _too_slow()

    def score(self, responses: Responses, first_person: int = 0, seconds: float = math.inf) -> Report:
        """Warnings number the persons from `first_person` + 1. Past `seconds`, the work is given up."""
        count = len(responses.codes)
        check_joint_responses(self.bank, responses, "Person", first_person)
        whole = self._score_block(responses) if count <= self._block else self._score_blocks(responses, seconds)
        PERSONS_SCORED.inc(count)
        notices = self._notices(responses, whole, first_person)
        return Report(whole.fields, self.bank.dimensions, self._integration(whole.outcome), notices)

    def _score_blocks(self, responses: Responses, seconds: float) -> Block:
        """Each block is put in its place at once, so that its memory serves the next."""
        count, deadline, lock = len(responses.codes), time.monotonic() + seconds, Lock()
        fields, outcome, fractional = Fields(), np.empty(count, np.int8), []

        def work(start: int, stop: int) -> None:
            if time.monotonic() > deadline:
                raise _too_slow()
            part = self._score_block(responses.rows(start, stop))
            with lock:
                if not fields:
                    fields.update(room_for(part.fields, count))
            put([fields, outcome], start, [part.fields, part.outcome])
            fractional.append(part.fractional)

        run_blocks(work, count, self._block)
        return Block(fields, outcome, sum(fractional))

    def _integration(self, outcome: Codes) -> dict[str, Any] | None:
        if self.method != "eap":
            return None
        rule = cast(Integrator, self._score_block.estimator)
        used = {"method": rule.method, "points": rule.points}
        return used | {"refined": int((outcome >= REFINED).sum())} if np.count_nonzero(outcome) else used

    def _notices(self, responses: Responses, whole: Block, first_person: int) -> list[Notice]:
        notices = self.notices + person_notices(self.method, whole.fields, whole.outcome, first_person)
        if whole.fractional and "guess" not in self.codebook.special.values():
            notices.append(Notice("fractional_scores", "Responses between 0 and 1 were taken as fractional scores."))
        return notices + coarse_rule_notices(self.posterior, responses, whole.fields) if self._is_judged else notices


def scorer_for(bank: Bank, options: ScoreOptions, services: Services) -> Scorer:
    """A scorer that is kept for the next request with these options."""
    return prepared(bank, options_key(options), lambda: Scorer(bank, options, services), services)


def find_scorer(bank: Bank, options: ScoreOptions, services: Services) -> Scorer | None:
    """What `scorer_for` would return, if nothing need be built."""
    return cast(Scorer | None, find_prepared(bank, options_key(options), services))


def options_key(options: ScoreOptions) -> str:
    """Equal for requests with the same scoring options, whatever else they hold."""
    given = options.model_fields_set & _OPTIONS
    return options.model_dump_json(include=given) if given - {"method"} else options.method


def _too_slow() -> TooLargeError:
    return TooLargeError(
        f"This would take more than the {MAX_SECONDS:g} seconds allowed for an answer at once. Send fewer persons, "
        "use fewer points or `auto` integration with its default tolerance, or use /v1/batch-scores."
    )
