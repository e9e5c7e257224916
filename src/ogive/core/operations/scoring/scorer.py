"""Scoring coded responses with all that a request asks for: under /v1/scores, files, jobs and adaptive tests."""

import math
import time
from threading import Lock
from typing import Any, NamedTuple, cast

import numpy as np

from ogive.core.errors import Notice, TooLargeError
from ogive.core.irt.bank import Bank
from ogive.core.irt.coding import Codebook
from ogive.core.irt.joint_items import check_joint_responses, joints_of
from ogive.core.irt.responses import MISSING, Responses, tally
from ogive.core.irt.scoring.choice import integrator, posterior_below
from ogive.core.irt.scoring.estimates import AT_BOUND, EVALUATION_COST, IMPRECISE, REFINED, Estimates, Integrator
from ogive.core.irt.scoring.extremes import ExtremeAdjustment
from ogive.core.irt.scoring.levels import all_cuts, level_chances, normal_below
from ogive.core.irt.scoring.person_fit import STATISTICS, person_fit
from ogive.core.numerics.arrays import Codes, Floats
from ogive.core.numerics.threads import run_blocks
from ogive.core.operations.grids import build_integration, cached_grids
from ogive.core.operations.scoring import plan
from ogive.core.operations.scoring.fields import (
    Fields,
    Labels,
    Whole,
    put,
    room_for,
    scale_fields,
    scale_fields_by_dimension,
)
from ogive.core.operations.scoring.prepared import find_prepared, prepared
from ogive.core.operations.scoring.report import Report, coarse_rule_notices, person_notices
from ogive.core.operations.specs.bank import request_latent
from ogive.core.schemas.scores import ScoreOptions
from ogive.core.store.metrics import PERSONS_SCORED
from ogive.core.store.services import Services

# For a request that is answered at once.
MAX_SECONDS = 120.0
MAX_RESULT_NUMBERS = 20_000_000

_STATUSES = ("ok", "at_bound", "no_responses")
_OPTIONS = frozenset(ScoreOptions.model_fields)


class _Part(NamedTuple):
    fields: Fields
    outcome: Codes
    fractional: int


class Scorer:
    """Checks its options when it is built, and can then be used from any thread.

    `prior_is_used` says that the caller has a use for the prior even if the method has none.
    """

    def __init__(self, bank: Bank, options: ScoreOptions, services: Services, prior_is_used: bool = False) -> None:
        plan.check_extras(bank, options)
        self.bank, self.method, self.latent = bank, options.method, request_latent(bank, options.prior)
        self.codebook, self._extras = Codebook(bank, options.special_codes), frozenset(options.include or ())
        self._subscores = plan.build_subscores(bank, options)
        self._composites = plan.build_composites(bank, options)
        self._has_prior = options.method in ("eap", "map")
        integration, self.notices = build_integration(options.integration if self.method == "eap" else None)
        self.notices += plan.option_notices(self.codebook, self.latent, options, self._has_prior or prior_is_used)
        grids, amount = cached_grids(services), options.extreme_adjustment
        self._estimator = plan.build_estimator(bank, self.latent, options, integration, grids)
        self._adjust = ExtremeAdjustment(bank.arrays, amount) if amount and self.method == "mle" else None
        self._below, self._is_joint = None, bool(joints_of(bank))
        is_chosen = integration.method not in ("auto", "ep") and not self._is_joint
        self._judge = integrator(bank.arrays, self.latent, grids=grids) if is_chosen else None
        if "level_probabilities" in self._extras and self.method == "eap":
            self._below = posterior_below(bank.arrays, self.latent, all_cuts(bank.scales), integration.seed, grids)
        extra_cost = 4 * EVALUATION_COST * len(bank.items) * bool(self._extras) + (
            self._below.cost if self._below else 0
        )
        self.cost = (self._estimator.cost + extra_cost) * (1 + len(self._subscores))
        self.overhead = sum(part.overhead for part in (self._estimator, self._judge) if part) * (
            1 + len(self._subscores)
        )
        self.nbytes = sum(part.nbytes for part in (self._estimator, self._below, self._judge) if part)
        # Enough persons to repay a call, few enough to share among threads and to hold their covariances.
        most = min(16_384, 2**22 // len(bank.dimensions) ** 2, 2**24 // len(bank.items))
        self._block = int(np.clip(0.01 / self.cost, 256 if self.overhead else 1, most))

    def seconds(self, persons: int) -> float:
        """Roughly how long that many persons take."""
        return self.overhead + persons * self.cost

    def check_work(self, persons: int) -> None:
        """Refuse to score at once what would take too long, or give too large an answer."""
        size, levels = len(self.bank.dimensions), max((len(s.levels) for s in self.bank.scales if s), default=0)
        per_dimension = 5 + size * ("covariance" in self._extras) + levels * ("level_probabilities" in self._extras)
        numbers = (1 + len(self._subscores)) * (size * per_dimension + 5 * len(self._composites) + 5)
        if persons * numbers > MAX_RESULT_NUMBERS:
            raise TooLargeError(f"The answer would have over {MAX_RESULT_NUMBERS:,} numbers: use /v1/batch-scores.")
        if self.seconds(persons) > MAX_SECONDS:
            raise _too_slow()

    def score(self, responses: Responses, first_person: int = 0, seconds: float = math.inf) -> Report:
        """Warnings number the persons from `first_person` + 1. Past `seconds`, the work is given up."""
        count = len(responses.codes)
        if self._is_joint:
            check_joint_responses(self.bank, responses, "Person", first_person)
        whole = self._score_block(responses) if count <= self._block else self._score_blocks(responses, seconds)
        PERSONS_SCORED.inc(count)
        notices = self._notices(responses, whole, first_person)
        return Report(whole.fields, self.bank.dimensions, self._integration(whole.outcome), notices)

    def _score_blocks(self, responses: Responses, seconds: float) -> _Part:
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
        return _Part(fields, outcome, sum(fractional))

    def _score_block(self, responses: Responses) -> _Part:
        whole, subscores = self._score_items(responses), {}
        for name, positions in self._subscores.items():
            codes = np.full_like(responses.codes, MISSING)
            codes[:, positions] = responses.codes[:, positions]
            subscores[name], outcome, _ = self._score_items(Responses(codes, responses.values))
            np.maximum(whole.outcome, outcome, out=whole.outcome)
        return whole._replace(fields=whole.fields | {"subscores": subscores}) if subscores else whole

    def _score_items(self, responses: Responses) -> _Part:
        count, size = len(responses.codes), len(self.bank.dimensions)
        estimates = self._estimator(self._adjust(responses) if self._adjust else responses)
        (theta, covariance, _, outcome), answered, raw = estimates, np.empty(count, np.int64), np.empty(count)
        fractional, status = tally(responses, answered, raw), (outcome == AT_BOUND).view(np.int8)
        if np.count_nonzero(answered) < count:
            prior, empty = self.latent.moments, answered == 0
            theta[empty], covariance[empty] = (prior.mean, prior.covariance) if self._has_prior else (np.nan, np.nan)
            status[empty], outcome[empty], estimates.log_likelihood[empty] = 2, 0, 0.0
        if not self._has_prior:
            status[np.isnan(theta).all(axis=1) & (size == 1)] = 2
        se = np.sqrt(covariance.diagonal(0, 1, 2))
        fields = {"theta": theta, "se": se, "status": Labels(status, _STATUSES), "answered": answered}
        fields["raw_score"] = Whole(raw, False)
        if self.latent.distribution == "classes":
            fields["latent_class"] = Labels(theta.argmax(axis=1), self.bank.dimensions)
        elif size > 1:
            fields["precise"] = outcome != IMPRECISE
        if self.bank.scales:
            fields |= scale_fields_by_dimension(self.bank.scales, theta, se)
        if self._extras:
            fields |= self._extra_fields(responses, estimates, se)
        if self._composites:
            fields["composites"] = self._composite_fields(estimates)
        return _Part(fields, outcome, fractional)

    def _extra_fields(self, responses: Responses, estimates: Estimates, se: Floats) -> Fields:
        fields: Fields = {"covariance": estimates.covariance, "log_likelihood": estimates.log_likelihood}
        if "person_fit" in self._extras or ("log_likelihood" in self._extras and self.method != "eap"):
            at_estimate, fit = person_fit(self.bank.arrays, responses, estimates.theta)
            fields["person_fit"] = dict(zip(STATISTICS, fit.T, strict=True))
            fields["log_likelihood"] = estimates.log_likelihood if self.method == "eap" else at_estimate
        if "level_probabilities" in self._extras:
            scales = self.bank.scales
            below = (
                self._below.chances(responses) if self._below else normal_below(estimates.theta, se, all_cuts(scales))
            )
            fields["level_probabilities"] = [
                level_chances(scale, below[:, d]) if scale and scale.levels else None for d, scale in enumerate(scales)
            ]
        return {name: field for name, field in fields.items() if name in self._extras}

    def _composite_fields(self, estimates: Estimates) -> Fields:
        composites = {}
        for name, (places, weights, scale) in self._composites.items():
            theta = (estimates.theta[:, places] * weights).sum(axis=1)
            terms = estimates.covariance[:, places][:, :, places] * np.outer(weights, weights)
            se = np.sqrt(np.maximum(terms.sum(axis=2).sum(axis=1), 0.0))
            composites[name] = {"theta": theta, "se": se} | (scale_fields(scale, theta, se) if scale else {})
        return composites

    def _integration(self, outcome: Codes) -> dict[str, Any] | None:
        if self.method != "eap":
            return None
        integrator = cast(Integrator, self._estimator)
        used = {"method": integrator.method, "points": integrator.points}
        return used | {"refined": int((outcome >= REFINED).sum())} if np.count_nonzero(outcome) else used

    def _notices(self, responses: Responses, whole: _Part, first_person: int) -> list[Notice]:
        notices = self.notices + person_notices(self.method, whole.fields, whole.outcome, first_person)
        if whole.fractional and "guess" not in self.codebook.special.values():
            notices.append(Notice("fractional_scores", "Responses between 0 and 1 were taken as fractional scores."))
        return notices + coarse_rule_notices(self._judge, responses, whole.fields) if self._judge else notices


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
