"""From the coded responses of a block of persons to the fields of their scores."""

from typing import NamedTuple

import numpy as np

from ogive.core.analyses.scores import plan
from ogive.core.analyses.scores.fields import Fields, Labels, Whole, scale_fields, scale_fields_by_dimension
from ogive.core.analyses.scores.schema import ScoreOptions
from ogive.core.irt.integration.choice import Grids, posterior_below
from ogive.core.irt.integration.estimates import AT_BOUND, EVALUATION_COST, IMPRECISE, Estimates
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.responses import MISSING, Responses, tally
from ogive.core.irt.scoring.extremes import ExtremeAdjustment
from ogive.core.irt.scoring.levels import all_cuts, level_chances, normal_below
from ogive.core.irt.scoring.person_fit import STATISTICS, person_fit
from ogive.core.numerics.arrays import Codes, Floats

_STATUSES = ("ok", "at_bound", "no_responses")
_NO_RESPONSES = _STATUSES.index("no_responses")


class Block(NamedTuple):
    """`outcome` is the worst over a person's score and subscores. `fractional` counts fractional responses."""

    fields: Fields
    outcome: Codes
    fractional: int


class BlockScorer:
    """`cost`, `overhead` and `nbytes` are as for an `Estimator`, and `numbers` roughly counts a person's results."""

    def __init__(
        self, bank: Bank, latent: Latent, options: ScoreOptions, integration: Integration, grids: Grids
    ) -> None:
        self._bank, self._latent, self._extras = bank, latent, frozenset(options.include or ())
        self._is_eap, self._has_prior = options.method == "eap", options.method in plan.BAYESIAN_METHODS
        self._subscores, self._composites = plan.build_subscores(bank, options), plan.build_composites(bank, options)
        self.estimator, amount = (
            plan.build_estimator(bank, latent, options, integration, grids),
            options.extreme_adjustment,
        )
        self._adjust = ExtremeAdjustment(bank.arrays, amount) if amount and options.method == "mle" else None
        self._below, has_levels, sets = None, "level_probabilities" in self._extras, 1 + len(self._subscores)
        self.cost = sets * (self.estimator.cost + 4 * EVALUATION_COST * len(bank.items) * bool(self._extras))
        self.overhead, self.nbytes = sets * self.estimator.overhead, self.estimator.nbytes
        if has_levels and self._is_eap:
            self._below = posterior_below(bank.arrays, latent, all_cuts(bank.scales), integration.seed, grids)
            self.cost, self.nbytes = self.cost + sets * self._below.cost, self.nbytes + self._below.nbytes
        size, levels = len(bank.dimensions), max((len(scale.levels) for scale in bank.scales if scale), default=0)
        per_dimension = 5 + size * ("covariance" in self._extras) + levels * has_levels
        self.numbers = sets * (size * per_dimension + 5 * len(self._composites) + 5)

    def __call__(self, responses: Responses) -> Block:
        whole, subscores = self._score(responses), {}
        for name, positions in self._subscores.items():
            codes = np.full_like(responses.codes, MISSING)
            codes[:, positions] = responses.codes[:, positions]
            subscores[name], outcome, _ = self._score(Responses(codes, responses.values))
            np.maximum(whole.outcome, outcome, out=whole.outcome)
        return whole._replace(fields=whole.fields | {"subscores": subscores}) if subscores else whole

    def _score(self, responses: Responses) -> Block:
        count, bank = len(responses.codes), self._bank
        estimates = self.estimator(self._adjust(responses) if self._adjust else responses)
        (theta, covariance, _, outcome), answered, raw = estimates, np.empty(count, np.int64), np.empty(count)
        fractional, status = tally(responses, answered, raw), (outcome == AT_BOUND).view(np.int8)
        if np.count_nonzero(answered) < count:
            prior, empty = self._latent.moments, answered == 0
            theta[empty], covariance[empty] = (prior.mean, prior.covariance) if self._has_prior else (np.nan, np.nan)
            status[empty], outcome[empty], estimates.log_likelihood[empty] = _NO_RESPONSES, 0, 0.0
        if not self._has_prior and len(bank.dimensions) == 1:
            status[np.isnan(theta[:, 0])] = _NO_RESPONSES
        se = np.sqrt(covariance.diagonal(0, 1, 2))
        fields = {"theta": theta, "se": se, "status": Labels(status, _STATUSES), "answered": answered}
        fields["raw_score"] = Whole(raw, False)
        if self._latent.distribution == "classes":
            fields["latent_class"] = Labels(theta.argmax(axis=1), bank.dimensions)
        elif len(bank.dimensions) > 1:
            fields["precise"] = outcome != IMPRECISE
        if bank.scales:
            fields |= scale_fields_by_dimension(bank.scales, theta, se)
        if self._extras:
            fields |= self._extra_fields(responses, estimates, se)
        if self._composites:
            fields["composites"] = self._composite_fields(estimates)
        return Block(fields, outcome, fractional)

    def _extra_fields(self, responses: Responses, estimates: Estimates, se: Floats) -> Fields:
        fields: Fields = {"covariance": estimates.covariance, "log_likelihood": estimates.log_likelihood}
        if "person_fit" in self._extras or ("log_likelihood" in self._extras and not self._is_eap):
            at_estimate, fit = person_fit(self._bank.arrays, responses, estimates.theta)
            fields["person_fit"] = dict(zip(STATISTICS, fit.T, strict=True))
            fields["log_likelihood"] = estimates.log_likelihood if self._is_eap else at_estimate
        if "level_probabilities" in self._extras:
            scales = self._bank.scales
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
