"""From the coded responses of a block of persons to the fields of their scores."""

from typing import NamedTuple

import numpy as np

from ogive.core.analyses.scores.fields import Fields, Labels, WholeNumbers, scale_fields, scale_fields_by_dimension
from ogive.core.analyses.scores.person_priors import own_priors
from ogive.core.analyses.scores.plan import BAYESIAN_METHODS, Composite, ScoringPlan
from ogive.core.analyses.scores.schema import StandingRule
from ogive.core.irt.integration.estimates import AT_BOUND, IMPRECISE, PLAIN, Estimates
from ogive.core.irt.models.responses import MISSING, Responses, tally
from ogive.core.irt.scoring.levels import STANDINGS, all_cuts, level_chances, normal_below, standings
from ogive.core.irt.scoring.person_fit import STATISTICS, person_fit
from ogive.core.irt.scoring.raw_scores import raw_scores as weighted_raw_scores
from ogive.core.irt.scoring.special_responses import count_real_responses, settle_marks
from ogive.core.numerics.arrays import Bools, Codes, Floats

_STATUSES = ("ok", "at_bound", "no_responses", "too_few_responses")
_NO_RESPONSES = _STATUSES.index("no_responses")
TOO_FEW_RESPONSES = _STATUSES.index("too_few_responses")
# An estimate has about this many numbers for each dimension or composite: θ, its error, and their reported forms.
_NUMBERS_AN_ESTIMATE = 5


class Block(NamedTuple):
    fields: Fields
    outcome: Codes
    """How each person's estimate came about: the worst over their score and subscores."""
    fractional: int
    """How many responses were fractional."""


def score_block(plan: ScoringPlan, responses: Responses, priors: Floats | None = None) -> Block:
    """The whole test's scores, and each subscore as if its items were the only ones given.

    `priors` (N, 2) are the persons' own, as `person_priors` describes them.
    """
    has_too_few = None
    if plan.codebook.marks_special:
        has_too_few = count_real_responses(responses) < plan.rules.min_answered
        responses = settle_marks(responses, plan.rules.keep_first)
    whole = _score_items(plan, responses, priors, has_too_few, is_whole_test=True)
    for name, positions in plan.subscores.items():
        codes = np.full_like(responses.codes, MISSING)
        codes[:, positions] = responses.codes[:, positions]
        subscore = _score_items(plan, Responses(codes, responses.values), priors, has_too_few, is_whole_test=False)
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


def _score_items(
    plan: ScoringPlan, responses: Responses, priors: Floats | None, has_too_few: Bools | None, is_whole_test: bool
) -> Block:
    bank = plan.bank
    rules = plan.rules
    persons = len(responses.codes)
    answered = np.empty(persons, np.int64)
    raw_scores = np.empty(persons)
    fractional = tally(responses, answered, raw_scores)
    if len(rules.item_weights):
        raw_scores = weighted_raw_scores(responses, rules.item_weights)
        # The estimators never see an item of weight 0, which must not make a pattern less extreme.
        responses = Responses(np.where(rules.item_weights > 0, responses.codes, np.int8(MISSING)), responses.values)

    estimates = plan.estimator(plan.adjust_extremes(responses) if plan.adjust_extremes else responses)
    theta = estimates.theta
    # As numbers, False and True are the places of `ok` and `at_bound` among the statuses.
    status = (estimates.outcome == AT_BOUND).view(np.int8)
    if np.count_nonzero(answered) < persons:
        is_empty = answered == 0
        _fill_in_empty(plan, estimates, is_empty)
        status[is_empty] = _NO_RESPONSES
    if plan.method not in BAYESIAN_METHODS and len(bank.dimensions) == 1:
        status[np.isnan(theta[:, 0])] = _NO_RESPONSES
    if priors is not None:
        _estimate_under_own_priors(plan, responses, priors, estimates, status)
    if has_too_few is not None:
        _withhold(estimates, has_too_few)
        status[has_too_few] = TOO_FEW_RESPONSES

    se = np.sqrt(estimates.covariance.diagonal(0, 1, 2))
    if rules.max_se:
        se = _capped(se, theta, rules.max_se)
    fields = {
        "theta": theta,
        "se": se,
        "status": Labels(status, _STATUSES),
        "answered": answered,
        "raw_score": WholeNumbers(raw_scores, all_whole=False),
    }
    if plan.latent.distribution == "classes":
        fields["latent_class"] = Labels(np.where(np.isnan(theta[:, 0]), -1, theta.argmax(axis=1)), bank.dimensions)
    elif len(bank.dimensions) > 1:
        fields["precise"] = estimates.outcome != IMPRECISE
    if bank.scales:
        looked_up = None
        if is_whole_test and plan.has_look_up_scale:
            looked_up = np.where(np.isnan(theta[:, 0]), np.nan, raw_scores)
        fields |= scale_fields_by_dimension(bank.scales, theta, se, looked_up)
    if rules.standing:
        fields["standing"] = _standings(plan, rules.standing, theta, se)
    if plan.extras:
        fields |= _extra_fields(plan, responses, priors, estimates, se)
    if plan.composites:
        fields["composites"] = {
            name: _composite_fields(each, estimates, rules.max_se) for name, each in plan.composites.items()
        }
    return Block(fields, estimates.outcome, fractional)


def _fill_in_empty(plan: ScoringPlan, estimates: Estimates, is_empty: Bools) -> None:
    """Persons without responses get the prior from a Bayesian method, and no estimate from the others."""
    has_prior = plan.method in BAYESIAN_METHODS
    prior = plan.latent.moments
    estimates.theta[is_empty] = prior.mean if has_prior else np.nan
    estimates.covariance[is_empty] = prior.covariance if has_prior else np.nan
    estimates.log_likelihood[is_empty] = 0.0
    estimates.outcome[is_empty] = PLAIN


def _estimate_under_own_priors(
    plan: ScoringPlan, responses: Responses, priors: Floats, estimates: Estimates, status: Codes
) -> None:
    """Overwrite the estimate and the status of each person who has a prior of their own."""
    for i, prior in own_priors(priors, plan.latent.moments):
        if status[i] == _NO_RESPONSES:
            estimates.theta[i] = prior.moments.mean
            estimates.covariance[i] = prior.moments.covariance
        else:
            estimates.put(np.array([i]), plan.estimator_under(prior)(responses.rows(i, i + 1)))
            status[i] = _STATUSES.index("at_bound" if estimates.outcome[i] == AT_BOUND else "ok")


def _withhold(estimates: Estimates, is_withheld: Bools) -> None:
    estimates.theta[is_withheld] = np.nan
    estimates.covariance[is_withheld] = np.nan
    estimates.log_likelihood[is_withheld] = np.nan
    estimates.outcome[is_withheld] = PLAIN


def _capped(se: Floats, theta: Floats, max_se: float) -> Floats:
    """An estimate without any information has no finite error, and so gets the cap too."""
    return np.where(np.isnan(theta), np.nan, np.fmin(se, max_se))


def _standings(plan: ScoringPlan, rule: StandingRule, theta: Floats, se: Floats) -> list[Labels | None]:
    return [
        Labels(standings(scale, theta[:, d], se[:, d], rule.cut, rule.margin), STANDINGS) if scale else None
        for d, scale in enumerate(plan.bank.scales)
    ]


def _extra_fields(
    plan: ScoringPlan, responses: Responses, priors: Floats | None, estimates: Estimates, se: Floats
) -> Fields:
    is_eap = plan.method == "eap"
    fields: Fields = {"covariance": estimates.covariance, "log_likelihood": estimates.log_likelihood}
    if "person_fit" in plan.extras or ("log_likelihood" in plan.extras and not is_eap):
        log_likelihood_at_estimate, statistics = person_fit(plan.bank.arrays, responses, estimates.theta)
        fields["person_fit"] = dict(zip(STATISTICS, statistics.T, strict=True))
        if not is_eap:
            fields["log_likelihood"] = log_likelihood_at_estimate
    if "level_probabilities" in plan.extras:
        fields["level_probabilities"] = _level_probabilities(plan, responses, priors, estimates.theta, se)
    return {name: field for name, field in fields.items() if name in plan.extras}


def _level_probabilities(
    plan: ScoringPlan, responses: Responses, priors: Floats | None, theta: Floats, se: Floats
) -> list[Fields | None]:
    """From the posterior itself for EAP scores, and otherwise from a normal distribution about the estimate."""
    scales = plan.bank.scales
    if plan.posterior_below:
        below = plan.posterior_below.chances(responses)
        if priors is not None:
            for i, prior in own_priors(priors, plan.latent.moments):
                below[i] = plan.panels.under(prior).below(responses.rows(i, i + 1), all_cuts(scales))[0]
        below[np.isnan(theta)] = np.nan
    else:
        below = normal_below(theta, se, all_cuts(scales))
    return [level_chances(scale, below[:, d]) if scale and scale.levels else None for d, scale in enumerate(scales)]


def _composite_fields(composite: Composite, estimates: Estimates, max_se: float | None) -> Fields:
    """The sum w′θ, with the variance w′Σw."""
    places, weights, scale = composite
    theta = (estimates.theta[:, places] * weights).sum(axis=1)
    covariance = estimates.covariance[:, places][:, :, places]
    variance = (covariance * np.outer(weights, weights)).sum(axis=2).sum(axis=1)
    se = np.sqrt(np.maximum(variance, 0.0))
    if max_se:
        se = _capped(se, theta, max_se)
    fields = {"theta": theta, "se": se}
    return fields | scale_fields(scale, theta, se) if scale else fields
