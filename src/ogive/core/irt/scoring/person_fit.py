"""How well a person's responses fit an estimate of θ.

Over the answered categorical items, with x a category number and moments taken at θ:

    lz = Σ (log P(x) − E log P) / √Σ var(log P)        (Drasgow, Levine and Williams, 1985)
    infit = Σ (x − E x)² / Σ var x                     outfit = the mean of (x − E x)² / var x

The estimate was chosen to fit these responses, so lz varies less than a standard normal. `lz_star` (Snijders, 2001;
Sinharay, 2016, for more than two categories) is lz with w = log P − c·∂log P/∂θ in place of log P, where c holds the
coefficients of the regression of Σ log P on the score ∂Σ log P/∂θ. In several dimensions that is a multiple regression.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.items import Items, category_terms, predictor
from ogive.core.irt.models.pattern import ITEM, RESPONSE, WEIGHT, gather, pattern_room, term
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, kernel

STATISTICS = ("lz", "infit", "outfit", "lz_star")
_LZ, _INFIT, _OUTFIT, _LZ_STAR = range(4)

_LOWEST_LOG = -1e100  # keeps 0·(log 0)² at 0
_LEAST_VARIANCE = 1e-24  # below this, all patterns are equally likely but for rounding
# A variance of which a regression leaves less than this share is only rounding error.
_LEAST_SHARE_LEFT = 1e-10


class _Moments(NamedTuple):
    """Of an item's response x, of log P(x), and of the score s = ∂log P(x)/∂z, whose mean is 0."""

    mean: float
    variance: float
    log_mean: float
    log_variance: float
    information: float  # var s
    log_with_score: float  # cov(log P, s)


@inline
def _item_moments(items: Items, j: int, z: float, logs: Floats) -> _Moments:
    """`logs` is work space."""
    mean = log_mean = variance = log_variance = information = log_with_score = 0.0
    for k in range(items.size[j]):
        log_probability, score, _ = category_terms(items, j, k, z)
        logs[k] = max(log_probability, _LOWEST_LOG)
        probability = math.exp(logs[k])
        if probability > 0:
            mean += probability * k
            log_mean += probability * logs[k]
            information += probability * score**2
            log_with_score += probability * score * logs[k]
    for k in range(items.size[j]):
        probability = math.exp(logs[k])
        variance += probability * (k - mean) ** 2
        log_variance += probability * (logs[k] - log_mean) ** 2
    return _Moments(mean, variance, log_mean, log_variance, information, log_with_score)


@inline
def _add_covariances(slopes: Floats, moments: _Moments, covariance: Floats) -> None:
    """Add an item's part to the covariance (D + 1, D + 1) of the D scores and, last, the log-likelihood."""
    last = len(slopes)
    covariance[last, last] += moments.log_variance
    for d in range(last):
        if slopes[d] != 0:
            covariance[d, last] += slopes[d] * moments.log_with_score
            for e in range(d, last):
                covariance[d, e] += slopes[d] * slopes[e] * moments.information


@inline
def _standardised_residual(deviations: Floats, covariance: Floats, variances: Floats) -> float:
    """The last of `deviations` less its regression on the others, over that residual's SD.

    The others are partialled out one by one, in place, in the upper triangle of `covariance`. One that adds nothing,
    such as the score of a dimension without answers, is passed over. `variances` is work space.
    """
    last = len(deviations) - 1
    for d in range(last + 1):
        variances[d] = covariance[d, d]
    for d in range(last):
        if covariance[d, d] > _LEAST_SHARE_LEFT * variances[d]:
            for e in range(d + 1, last + 1):
                coefficient = covariance[d, e] / covariance[d, d]
                deviations[e] -= coefficient * deviations[d]
                for f in range(e, last + 1):
                    covariance[e, f] -= coefficient * covariance[d, f]
    if covariance[last, last] > max(_LEAST_SHARE_LEFT * variances[last], _LEAST_VARIANCE):
        return float(deviations[last] / math.sqrt(covariance[last, last]))
    return np.nan


@kernel
def person_fit(items: Items, responses: Responses, theta: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood (N,) at `theta` (N, D), and the `STATISTICS` (N, 4)."""
    room = pattern_room(items)
    logs = np.empty(max(int(items.size.max()), 1))
    last = theta.shape[1]
    # The D scores and then the log-likelihood, each less its expectation.
    deviations = np.empty(last + 1)
    covariance = np.empty((last + 1, last + 1))
    work = np.empty(last + 1)
    log_likelihood = np.zeros(len(theta))
    fit = np.empty((len(theta), len(STATISTICS)))
    for i in range(len(theta)):
        pattern = room[: gather(items, responses, i, room)]
        deviations[:] = 0.0
        covariance[:] = 0.0
        squares = variances = standardised_squares = answered = x = 0.0
        for r in range(len(pattern)):
            j = int(pattern[r, ITEM])
            z = predictor(items, j, theta[i])
            value, score, _ = term(items, pattern, r, z)
            log_likelihood[i] += value
            if items.size[j] == 0:
                continue
            deviations[last] += value
            for d in range(last):
                deviations[d] += items.slopes[j, d] * score
            x += pattern[r, WEIGHT] * pattern[r, RESPONSE]
            if r + 1 < len(pattern) and pattern[r + 1, ITEM] == j:  # the rest of a fractional score follows
                continue
            moments = _item_moments(items, j, z, logs)
            deviations[last] -= moments.log_mean
            _add_covariances(items.slopes[j], moments, covariance)
            square = (x - moments.mean) ** 2
            squares += square
            variances += moments.variance
            if square > 0:
                standardised_squares += square / moments.variance
            answered += 1
            x = 0.0
        log_variance = covariance[last, last]
        fit[i, _LZ] = deviations[last] / math.sqrt(log_variance) if log_variance > _LEAST_VARIANCE else np.nan
        fit[i, _INFIT] = squares / variances
        fit[i, _OUTFIT] = standardised_squares / answered
        fit[i, _LZ_STAR] = _standardised_residual(deviations, covariance, work)
    return log_likelihood, fit
