"""The test of Mantel and Haenszel (1959), and Mantel's (1963) for ratings, with ETS's classes.

Each matching score that both groups have is a stratum of n = n_r + n_f persons:

    G = Σ n_f·(focal mean − stratum's mean),    W = Σ n_r·n_f/n · stratum's variance,    χ² = G²/W on 1 df

A binary item's G is first corrected for continuity. Its common odds ratio is put on ETS's delta scale (Holland and
Thayer, 1988), with the error of Robins, Breslow and Greenland (1986).
"""

import math

import numpy as np

from ogive.core.irt.dif.matching import FOCAL, REFERENCE, Matched
from ogive.core.irt.dif.screening import ItemTest
from ogive.core.irt.fit.classical import moments
from ogive.core.numerics.arrays import Floats

_DELTAS_A_LOGIT = 2.35
_NEGLIGIBLE_DELTA = 1.0
_LARGE_DELTA = 1.5
_ONE_SIDED_5_PERCENT = 1.645
# Of a rating's standardised mean difference.
_NEGLIGIBLE_SIZE = 0.17
_LARGE_SIZE = 0.25
# A G this near to ½, or a mean this near to another, is equal to it but for rounding.
_ROUNDING = 1e-9


def mantel_haenszel(matched: Matched) -> ItemTest:
    strata = matched.strata()
    shared = (strata.persons > 0).all(axis=0) & (strata.persons.sum(axis=0) > 1)
    persons = strata.persons[:, shared]
    means = strata.means[:, shared]
    totals = persons.sum(axis=0)
    differences = means[FOCAL] - means[REFERENCE]
    stratum_weights = persons[REFERENCE] * persons[FOCAL] / totals
    squares = strata.squares[:, shared].sum(axis=0) + stratum_weights * differences**2
    step = float(np.ptp(matched.scores))
    if not (squares > (_ROUNDING * step) ** 2).any():
        return ItemTest(trouble="its scores vary at no matching score that both groups have")

    excess = abs(float(stratum_weights @ differences))
    variance = float(stratum_weights @ (squares / (totals - 1)))
    smd = float(persons[FOCAL] @ differences / persons[FOCAL].sum())
    effect_size = smd / moments(matched.scores, matched.weights).sd
    details = {"smd": smd, "effect_size": effect_size}
    if not matched.is_binary:
        size = abs(effect_size)
        return ItemTest(excess**2 / variance, 1, details, size <= _NEGLIGIBLE_SIZE, size > _LARGE_SIZE)

    if excess / step >= 0.5 - _ROUNDING:
        excess -= 0.5 * step
    details |= _odds_ratio(persons, (means - matched.scores.min()) / step)
    size = abs(details["delta"])
    is_large = size >= _LARGE_DELTA and size > _NEGLIGIBLE_DELTA + _ONE_SIDED_5_PERCENT * details["delta_se"]
    trouble = "its odds ratio is 0 or infinite, so it has no delta" if math.isnan(size) else None
    return ItemTest(excess**2 / variance, 1, details, size < _NEGLIGIBLE_DELTA, is_large, trouble=trouble)


def _odds_ratio(persons: Floats, shares_right: Floats) -> dict[str, float]:
    """From arrays (2, S). The letters are those of Robins, Breslow and Greenland."""
    totals = persons.sum(axis=0)
    right = persons * shares_right
    wrong = persons - right
    r = right[REFERENCE] * wrong[FOCAL] / totals
    s = wrong[REFERENCE] * right[FOCAL] / totals
    p = (right[REFERENCE] + wrong[FOCAL]) / totals
    q = 1 - p
    r_sum = float(r.sum())
    s_sum = float(s.sum())
    if min(r_sum, s_sum) < _ROUNDING:
        return {"odds_ratio": 0.0 if s_sum >= _ROUNDING else math.nan, "delta": math.nan, "delta_se": math.nan}
    log_variance = 0.5 * (p @ r / r_sum**2 + (p @ s + q @ r) / (r_sum * s_sum) + q @ s / s_sum**2)
    return {
        "odds_ratio": r_sum / s_sum,
        "delta": -_DELTAS_A_LOGIT * math.log(r_sum / s_sum),
        "delta_se": _DELTAS_A_LOGIT * math.sqrt(log_variance),
    }
