"""The covariates as the engine takes them: centred, and with no column that is nearly a combination of others.

`year` and `year²` correlate at 0.999999, and their coefficients are huge and cancel. The engine is given
(x − centre) @ mixing instead, whose coefficients B are reported as mixing @ B.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ogive.core.numerics.arrays import Floats

# A column is replaced by its residual on the earlier ones if that has less than this share of its length. Other
# columns stay as they are, so that a warning can name them. The choice changes no estimate.
_LEAST_OWN_SHARE = 0.1


class CovariateBasis(NamedTuple):
    centre: Floats  # (K,)
    mixing: Floats  # (K, K), upper triangular with a diagonal of ones

    @classmethod
    def of(cls, covariates: Floats, weights: Floats, centred: bool) -> "CovariateBasis":
        """For `covariates` (N, K) of full rank."""
        count = covariates.shape[1]
        centre = weights @ covariates / weights.sum() if centred else np.zeros(count)
        mixing = np.eye(count)
        if count > 1:
            factor = np.asarray(np.linalg.qr((covariates - centre) * np.sqrt(weights)[:, None], mode="r"))
            own_shares = np.abs(np.diag(factor)) / np.linalg.norm(factor, axis=0)
            for k in np.flatnonzero(own_shares < _LEAST_OWN_SHARE):
                mixing[:k, k] = -solve_triangular(factor[:k, :k], factor[:k, k])
        return cls(centre, mixing)

    def design(self, covariates: Floats) -> Floats:
        """The engine's columns (N, K)."""
        return (covariates - self.centre) @ self.mixing
