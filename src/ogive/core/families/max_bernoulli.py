"""The larger of two independent Bernoulli responses, each with a logit of its own: knowing, or else guessing."""

import numpy as np

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats


def max_bernoulli_rows(y: Floats, predictors: Floats) -> Terms:
    """`y` (N,) is 0 or 1, and `predictors` is (N, 2)."""
    hit, miss = -np.logaddexp(0.0, -predictors), -np.logaddexp(0.0, predictors)
    neither, either = miss.sum(axis=1), np.logaddexp(hit[:, 0], miss[:, 0] + hit[:, 1])
    chance, success = np.exp(hit), y[:, None] > 0
    gradient = np.where(success, np.exp((neither - either)[:, None] + hit), -chance)
    hessian = -gradient[:, :, None] * (success * (gradient + chance))[:, None, :]
    hessian[:, [0, 1], [0, 1]] += gradient * np.exp(miss)
    return Terms(np.where(y > 0, either, neither), gradient, hessian)
