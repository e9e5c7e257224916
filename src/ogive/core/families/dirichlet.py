"""K shares that sum to 1, with a Dirichlet distribution. Predictor k is the log of the concentration αₖ.

log p(y) = log Γ(A) + Σ ((αₖ − 1)·log yₖ − log Γ(αₖ)), where A = Σ αₖ.
"""

import math

import numpy as np

from ogive.core.families.polygamma import scaled_polygamma
from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import kernel

# Keeps a concentration, and its square, finite where an optimiser overshoots.
_LARGEST_LOG_CONCENTRATION = 300.0


def dirichlet_rows(shares: Floats, predictors: Floats) -> Terms:
    """`shares` and `predictors` are (N, K)."""
    terms = Terms.empty(len(predictors), predictors.shape[1])
    log_alpha = np.minimum(predictors, _LARGEST_LOG_CONCENTRATION, order="C")
    _dirichlet_rows(np.log(shares, order="C"), log_alpha, terms.value, terms.gradient, terms.hessian)
    return terms


@kernel
def _dirichlet_rows(log_y: Floats, log_alpha: Floats, value: Floats, gradient: Floats, hessian: Floats) -> None:
    size = log_y.shape[1]
    relative = np.empty(size)  # each α over the largest
    for row in range(len(log_y)):
        peak = -math.inf
        for j in range(size):
            peak = max(peak, log_alpha[row, j])
        relative_total = 0.0
        for j in range(size):
            relative[j] = math.exp(log_alpha[row, j] - peak)
            relative_total += relative[j]
        total = relative_total * math.exp(peak)
        total_digamma, total_trigamma, _ = scaled_polygamma(total)

        # Γ(α) = Γ(α + 1)/α, which holds up where α underflows.
        value[row] = math.lgamma(total + 1.0) - peak - math.log(relative_total)
        for j in range(size):
            alpha = math.exp(log_alpha[row, j])
            mean = relative[j] / relative_total
            digamma, trigamma, _ = scaled_polygamma(alpha)
            value[row] += (alpha - 1.0) * log_y[row, j] - math.lgamma(alpha + 1.0) + log_alpha[row, j]
            gradient[row, j] = mean * total_digamma - digamma + alpha * log_y[row, j]
            for k in range(size):
                hessian[row, j, k] = mean * relative[k] / relative_total * total_trigamma
            hessian[row, j, j] += gradient[row, j] - trigamma
