"""DIF by logistic regression (Swaminathan and Rogers, 1990), with proportional odds for ratings (Zumbo, 1999).

The item is regressed on the matching score, then also on the group, then also on their product. Likelihood ratios
compare the three. The effect size is the gain in Nagelkerke's R², in the classes of Jodoin and Gierl (2001).
"""

import math

import numpy as np
from scipy.special import chdtrc

from ogive.core.irt.dif.matching import Matched
from ogive.core.irt.dif.screening import ItemTest
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.least_squares import independent_columns
from ogive.core.regression.basis import Basis
from ogive.core.regression.component import Component
from ogive.core.regression.likelihood import Likelihood
from ogive.core.regression.maximum import Maximum, find_maximum
from ogive.core.regression.responses.base import Observed
from ogive.core.regression.responses.categories import Graded
from ogive.core.regression.search import Search

MAX_LEVELS = 101

_NEGLIGIBLE_GAIN = 0.035
_LARGE_GAIN = 0.07
# A log-likelihood above this is that of a perfect prediction.
_PERFECT = -1e-4


def logistic(matched: Matched) -> ItemTest:
    levels, level = np.unique(matched.scores, return_inverse=True)
    if len(levels) > MAX_LEVELS:
        return ItemTest(trouble=f"it has more than {MAX_LEVELS} different scores")

    # Persons with the same matching score, group and level are one row with a count.
    values, place = matched.places
    shape = (len(values), 2, len(levels))
    cells, cell = np.unique(np.ravel_multi_index((place, matched.group, level), shape), return_inverse=True)
    counts = np.bincount(cell, matched.weights).astype(np.float64)
    place, group, level = np.unravel_index(cells, shape)
    matching = values[place] - values.mean()
    design = np.column_stack((np.ones(len(cells)), matching, group, matching * group))
    if not independent_columns(design).all():
        return ItemTest(trouble="the matching score does not vary in one of the groups")

    response = Graded(Observed(level[:, None].astype(np.float64), [str(score) for score in levels]))
    fits = [_regress(response, design[:, :width], counts) for width in (2, 3, 4)]
    if not all(found.optimum.converged for found in fits):
        return ItemTest(trouble="its regressions did not converge")
    baseline, uniform, nonuniform = (found.log_likelihood for found in fits)
    _, group_coefficient, *_ = fits[1].estimates
    if baseline > _PERFECT:
        return ItemTest(trouble="the matching score predicts it perfectly")

    persons = counts.sum()
    by_level = np.bincount(level, counts)
    empty = float(by_level @ np.log(by_level / persons))

    def r_squared(log_likelihood: float) -> float:
        return math.expm1(2 * (empty - log_likelihood) / persons) / math.expm1(2 * empty / persons)

    gain = r_squared(nonuniform) - r_squared(baseline)
    details = {
        "uniform_p": float(chdtrc(1, _ratio(uniform, baseline))),
        "nonuniform_p": float(chdtrc(1, _ratio(nonuniform, uniform))),
        "effect_size": gain,
        "group_coefficient": float(group_coefficient),
    }
    return ItemTest(_ratio(nonuniform, baseline), 2, details, gain < _NEGLIGIBLE_GAIN, gain >= _LARGE_GAIN)


def _ratio(larger: float, smaller: float) -> float:
    return max(2 * (larger - smaller), 0.0)


def _regress(response: Graded, design: Floats, counts: Floats) -> Maximum:
    """Under separation the search ends at the log-likelihood's limit, which is all that the test needs."""
    weights = counts / counts.mean()
    component = Component(response, Basis.of(design.copy(order="F"), weights).without_intercept())
    search = Search(errors=None, mean_weight=float(counts.mean()))
    return find_maximum(Likelihood([component], weights), np.ones(component.size, bool), search)
