"""Shares that sum to 1, with a log concentration each."""

import math

import numpy as np

from ogive.core.families.polygamma import scaled_polygamma
from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import kernel

# Keeps a concentration, and its square, finite where an optimiser overshoots.
_LARGEST_LOG = 300.0


def dirichlet_rows(shares: Floats, predictors: Floats) -> Terms:
    """Both are (N, K)."""
    count, size = predictors.shape
    arrays = np.empty(count), np.empty((count, size)), np.empty((count, size, size))
    _dirichlet_rows(np.log(shares, order="C"), np.minimum(predictors, _LARGEST_LOG, order="C"), *arrays)
    return Terms(*arrays)


@kernel
def _dirichlet_rows(logs: Floats, predictors: Floats, value: Floats, gradient: Floats, hessian: Floats) -> None:
    size = logs.shape[1]
    means = np.empty(size)
    for row in range(len(logs)):
        peak, spread = -math.inf, 0.0
        for j in range(size):
            peak = max(peak, predictors[row, j])
        for j in range(size):
            means[j] = math.exp(predictors[row, j] - peak)
            spread += means[j]
        total = spread * math.exp(peak)
        digamma, trigamma, _ = scaled_polygamma(total)
        # Γ(a) = Γ(a + 1)/a, which holds up where a underflows.
        value[row] = math.lgamma(total + 1.0) - peak - math.log(spread)
        for j in range(size):
            alpha, mean = math.exp(predictors[row, j]), means[j] / spread
            first, second, _ = scaled_polygamma(alpha)
            value[row] += (alpha - 1.0) * logs[row, j] - math.lgamma(alpha + 1.0) + predictors[row, j]
            gradient[row, j] = mean * digamma - first + alpha * logs[row, j]
            for k in range(size):
                hessian[row, j, k] = mean * means[k] / spread * trigamma
            hessian[row, j, j] += gradient[row, j] - second
