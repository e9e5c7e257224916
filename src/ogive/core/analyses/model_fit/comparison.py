"""One model against another of the same responses."""

import math

import numpy as np
from scipy.special import chdtrc

from ogive.core.analyses.model_fit.fitted import Fitted
from ogive.core.analyses.model_fit.schema import ModelComparison
from ogive.core.errors import InvalidInputError, Notice, listed, quoted

# A larger model that falls short of a smaller one by less than this is level with it, but for the searches' error.
_LEVEL = 0.02
# A response is a byte, so that with this factor each pair of them makes a number of its own.
_POSSIBLE_CODES = 256


def compare(first: Fitted, log_likelihood: float, second: Fitted) -> tuple[ModelComparison, list[Notice]]:
    """`log_likelihood` is the first model's."""
    _require_same_responses(first, second)
    assert second.log_likelihood is not None
    gain = 2 * (log_likelihood - second.log_likelihood)
    extra = len(first.x) - len(second.x)
    # Twice what the model with more parameters gains or, if there is none, the better one.
    is_first_larger = extra > 0 if extra else gain >= 0
    statistic = gain if is_first_larger else -gain
    is_test = extra != 0 and statistic > -_LEVEL

    notices = [Notice(notice.code, f"In `compare`: {notice.message}") for notice in second.notices]
    if not is_test:
        cause = "The model with more parameters fits worse" if extra else "The models have equally many parameters"
        message = f"{cause}, so neither is a special case of the other. There is no p value: go by AIC and BIC."
        notices.append(Notice("not_nested", message))
    if first.has_priors or second.has_priors:
        message = "With priors, the estimates do not maximise the likelihood, so the comparison is only approximate."
        notices.append(Notice("approximate_comparison", message))
    comparison = ModelComparison(
        statistic=max(statistic, 0.0) if is_test else statistic,
        df=abs(extra),
        p_value=float(chdtrc(abs(extra), max(statistic, 0.0))) if is_test else None,
        aic_difference=2 * extra - gain,
        bic_difference=math.log(first.persons.weights.sum()) * extra - gain,
    )
    return comparison, notices


def _require_same_responses(first: Fitted, second: Fitted) -> None:
    """The likelihoods of different data say nothing about each other."""
    if cause := _difference(first, second):
        raise InvalidInputError(f"`compare` must be a model of the same responses, but {cause}.", "/compare")


def _difference(first: Fitted, second: Fitted) -> str | None:
    ids, other_ids = ([item.id for item in fitted.bank.items] for fitted in (first, second))
    if lone := sorted(set(ids) ^ set(other_ids)):
        return f"only one of the two has item {listed(lone)}"
    if not np.array_equal(first.persons.positions, second.persons.positions):
        return "the two leave out different rows"
    if not np.array_equal(first.persons.weights, second.persons.weights):
        return "their `weights` differ"
    for j, name in enumerate(ids):
        codes = first.persons.responses.codes[:, j].astype(np.int64)
        others = second.persons.responses.codes[:, second.bank.positions[name]].astype(np.int64)
        # The categories may be numbered in another order, as long as they are the same ones.
        pairings = np.unique(codes * _POSSIBLE_CODES + others)
        is_renumbered = len(pairings) == len(np.unique(codes)) == len(np.unique(others))
        if not is_renumbered or not np.array_equal(codes < 0, others < 0):
            return f"they score item {quoted(name)} differently"
    return None
