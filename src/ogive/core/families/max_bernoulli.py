"""The larger of two independent Bernoulli responses, each with a logit of its own: knowing, or else guessing.

With the chances p₁ and p₂, P(0) = (1 − p₁)(1 − p₂) and P(1) = p₁ + (1 − p₁)p₂.
"""

import numpy as np

from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats


def max_bernoulli_rows(y: Floats, predictors: Floats) -> Terms:
    """`y` (N,) is 0 or 1, and `predictors` is (N, 2)."""
    log_p = -np.logaddexp(0.0, -predictors)
    log_not_p = -np.logaddexp(0.0, predictors)
    log_neither = log_not_p.sum(axis=1)
    log_either = np.logaddexp(log_p[:, 0], log_not_p[:, 0] + log_p[:, 1])
    value = np.where(y > 0, log_either, log_neither)

    # The score gₖ is pₖ·P(0)/P(1) for a success, and −pₖ for a failure.
    p = np.exp(log_p)
    is_success = y[:, None] > 0
    gradient = np.where(is_success, np.exp((log_neither - log_either)[:, None] + log_p), -p)

    # ∂gⱼ/∂zₖ is gⱼ(1 − pⱼ) if j = k, and for a success less gⱼ(gₖ + pₖ).
    hessian = -gradient[:, :, None] * np.where(is_success, gradient + p, 0.0)[:, None, :]
    hessian[:, [0, 1], [0, 1]] += gradient * np.exp(log_not_p)
    return Terms(value, gradient, hessian)
