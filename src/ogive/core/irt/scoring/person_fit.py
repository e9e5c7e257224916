"""How well a person's responses fit an estimate of θ.

Over the answered categorical items, with x a category number and moments taken at θ:

    lz = Σ (log P(x) − E log P) / √Σ var(log P)        (Drasgow, Levine and Williams, 1985)
    infit = Σ (x − E x)² / Σ var x                     outfit = the mean of (x − E x)² / var x
"""

import math

import numpy as np

from ogive.core.irt.models.items import Items, category_terms, predictor
from ogive.core.irt.models.pattern import ITEM, RESPONSE, WEIGHT, gather, pattern_room, term
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, kernel

STATISTICS = ("lz", "infit", "outfit")
_LZ, _INFIT, _OUTFIT = range(3)

_LOWEST_LOG = -1e100  # keeps 0·(log 0)² at 0
_LEAST_VARIANCE = 1e-24  # below this, all patterns are equally likely but for rounding


@inline
def _item_moments(items: Items, j: int, z: float, logs: Floats) -> tuple[float, float, float, float]:
    """E x, var x, E log P and var(log P). `logs` is work space."""
    mean = log_mean = variance = log_variance = 0.0
    for k in range(items.size[j]):
        logs[k] = max(category_terms(items, j, k, z)[0], _LOWEST_LOG)
        probability = math.exp(logs[k])
        mean += probability * k
        log_mean += probability * logs[k]
    for k in range(items.size[j]):
        probability = math.exp(logs[k])
        variance += probability * (k - mean) ** 2
        log_variance += probability * (logs[k] - log_mean) ** 2
    return mean, variance, log_mean, log_variance


@kernel
def person_fit(items: Items, responses: Responses, theta: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood (N,) at `theta` (N, D), and the `STATISTICS` (N, 3)."""
    room = pattern_room(items)
    logs = np.empty(max(int(items.size.max()), 1))
    log_likelihood = np.zeros(len(theta))
    fit = np.empty((len(theta), len(STATISTICS)))
    for i in range(len(theta)):
        pattern = room[: gather(items, responses, i, room)]
        log_excess = log_variances = squares = variances = standardised_squares = answered = x = 0.0
        for r in range(len(pattern)):
            j = int(pattern[r, ITEM])
            z = predictor(items, j, theta[i])
            value, _, _ = term(items, pattern, r, z)
            log_likelihood[i] += value
            if items.size[j] == 0:
                continue
            log_excess += value
            x += pattern[r, WEIGHT] * pattern[r, RESPONSE]
            if r + 1 < len(pattern) and pattern[r + 1, ITEM] == j:  # the rest of a fractional score follows
                continue
            mean, variance, log_mean, log_variance = _item_moments(items, j, z, logs)
            square = (x - mean) ** 2
            log_excess -= log_mean
            log_variances += log_variance
            squares += square
            variances += variance
            if square > 0:
                standardised_squares += square / variance
            answered += 1
            x = 0.0
        fit[i, _LZ] = log_excess / math.sqrt(log_variances) if log_variances > _LEAST_VARIANCE else np.nan
        fit[i, _INFIT] = squares / variances
        fit[i, _OUTFIT] = standardised_squares / answered
    return log_likelihood, fit
