"""From the coded responses of a block of persons to the fields of their scores."""

from typing import NamedTuple

import numpy as np

from ogive.core.analyses.scores.fields import Fields, Labels, WholeNumbers, scale_fields, scale_fields_by_dimension
from ogive.core.analyses.scores.plan import BAYESIAN_METHODS, Composite, ScoringPlan
from ogive.core.irt.integration.estimates import AT_BOUND, IMPRECISE, PLAIN, Estimates
from ogive.core.irt.models.responses import MISSING, Responses, tally
from ogive.core.irt.scoring.levels import all_cuts, level_chances, normal_below
from ogive.core.irt.scoring.person_fit import STATISTICS, person_fit
from ogive.core.numerics.arrays import Bools, Codes, Floats

_STATUSES = ("ok", "at_bound", "no_responses")
_NO_RESPONSES = _STATUSES.index("no_responses")
# An estimate has about this many numbers for each dimension or composite: θ, its error, and their reported forms.
_NUMBERS_AN_ESTIMATE = 5


class Block(NamedTuple):
    fields: Fields
    outcome: Codes
    """How each person's estimate came about: the worst over their score and subscores."""
    fractional: int
    """How many responses were fractional."""


def score_block(plan: ScoringPlan, responses: Responses) -> Block:
    """The whole test's scores, and each subscore as if its items were the only ones given."""
    whole = _score_items(plan, responses)
    for name, positions in plan.subscores.items():
        codes = np.full_like(responses.codes, MISSING)
        codes[:, positions] = responses.codes[:, positions]
        subscore = _score_items(plan, Responses(codes, responses.values))
        whole.fields.setdefault("subscores", {})[name] = subscore.fields
        np.maximum(whole.outcome, subscore.outcome, out=whole.outcome)
    return whole


def numbers_a_person(plan: ScoringPlan) -> int:
    """Roughly how many numbers one person's fields hold."""
    dimensions = len(plan.bank.dimensions)
    numbers = _NUMBERS_AN_ESTIMATE * (1 + dimensions + len(plan.composites))
    if "covariance" in plan.extras:
        numbers += dimensions**2
    if "level_probabilities" in plan.extras:
        numbers += dimensions * max(len(scale.levels) for scale in plan.bank.scales if scale)
    return (1 + len(plan.subscores)) * numbers


def _score_items(plan: ScoringPlan, responses: Responses) -> Block:
    bank = plan.bank
    persons = len(responses.codes)
    estimates = plan.estimator(plan.adjust_extremes(responses) if plan.adjust_extremes else responses)
    theta = estimates.theta

    answered = np.empty(persons, np.int64)
    raw_scores = np.empty(persons)
    fractional = tally(responses, answered, raw_scores)

    # As numbers, False and True are the places of `ok` and `at_bound` among the statuses.
    status = (estimates.outcome == AT_BOUND).view(np.int8)
    if np.count_nonzero(answered) < persons:
        is_empty = answered == 0
        _fill_in_empty(plan, estimates, is_empty)
        status[is_empty] = _NO_RESPONSES
    if plan.method not in BAYESIAN_METHODS and len(bank.dimensions) == 1:
        status[np.isnan(theta[:, 0])] = _NO_RESPONSES

    se = np.sqrt(estimates.covariance.diagonal(0, 1, 2))
    fields = {
        "theta": theta,
        "se": se,
        "status": Labels(status, _STATUSES),
        "answered": answered,
        "raw_score": WholeNumbers(raw_scores, all_whole=False),
    }
    if plan.latent.distribution == "classes":
        fields["latent_class"] = Labels(theta.argmax(axis=1), bank.dimensions)
    elif len(bank.dimensions) > 1:
        fields["precise"] = estimates.outcome != IMPRECISE
    if bank.scales:
        fields |= scale_fields_by_dimension(bank.scales, theta, se)
    if plan.extras:
        fields |= _extra_fields(plan, responses, estimates, se)
    if plan.composites:
        fields["composites"] = {name: _composite_fields(each, estimates) for name, each in plan.composites.items()}
    return Block(fields, estimates.outcome, fractional)


def _fill_in_empty(plan: ScoringPlan, estimates: Estimates, is_empty: Bools) -> None:
    """Persons without responses get the prior from a Bayesian method, and no estimate from the others."""
    has_prior = plan.method in BAYESIAN_METHODS
    prior = plan.latent.moments
    estimates.theta[is_empty] = prior.mean if has_prior else np.nan
    estimates.covariance[is_empty] = prior.covariance if has_prior else np.nan
    estimates.log_likelihood[is_empty] = 0.0
    estimates.outcome[is_empty] = PLAIN


def _extra_fields(plan: ScoringPlan, responses: Responses, estimates: Estimates, se: Floats) -> Fields:
    is_eap = plan.method == "eap"
    fields: Fields = {"covariance": estimates.covariance, "log_likelihood": estimates.log_likelihood}
    if "person_fit" in plan.extras or ("log_likelihood" in plan.extras and not is_eap):
        log_likelihood_at_estimate, statistics = person_fit(plan.bank.arrays, responses, estimates.theta)
        fields["person_fit"] = dict(zip(STATISTICS, statistics.T, strict=True))
        if not is_eap:
            fields["log_likelihood"] = log_likelihood_at_estimate
    if "level_probabilities" in plan.extras:
        fields["level_probabilities"] = _level_probabilities(plan, responses, estimates.theta, se)
    return {name: field for name, field in fields.items() if name in plan.extras}


def _level_probabilities(plan: ScoringPlan, responses: Responses, theta: Floats, se: Floats) -> list[Fields | None]:
    """From the posterior itself for EAP scores, and otherwise from a normal distribution about the estimate."""
    scales = plan.bank.scales
    if plan.posterior_below:
        below = plan.posterior_below.chances(responses)
    else:
        below = normal_below(theta, se, all_cuts(scales))
    return [level_chances(scale, below[:, d]) if scale and scale.levels else None for d, scale in enumerate(scales)]


def _composite_fields(composite: Composite, estimates: Estimates) -> Fields:
    """The sum w′θ, with the variance w′Σw."""
    places, weights, scale = composite
    theta = (estimates.theta[:, places] * weights).sum(axis=1)
    covariance = estimates.covariance[:, places][:, :, places]
    variance = (covariance * np.outer(weights, weights)).sum(axis=2).sum(axis=1)
    se = np.sqrt(np.maximum(variance, 0.0))
    fields = {"theta": theta, "se": se}
    return fields | scale_fields(scale, theta, se) if scale else fields
