"""The sampling covariance of a list of numbers, some of which are fixed."""

from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints


class Uncertainty(NamedTuple):
    """`column` gives each number's place in `covariance`, or −1 if it is fixed. Errors that do not exist are NaN."""

    column: Ints
    covariance: Floats

    @classmethod
    def propagated(cls, slopes: Floats, covariance: Floats) -> "Uncertainty":
        """Of numbers with the numerical derivatives `slopes` (P, n) in parameters of that `covariance` (P, P)."""
        slopes = np.where(np.abs(slopes) > 1e-9, slopes, 0.0)
        moving = slopes.any(axis=0)
        slopes = slopes[:, moving]
        result, unknown = (
            slopes.T @ np.nan_to_num(covariance) @ slopes,
            slopes[np.isnan(np.diag(covariance))].any(axis=0),
        )
        result[unknown] = result[:, unknown] = np.nan
        return cls(np.where(moving, np.cumsum(moving) - 1, -1), result)

    @property
    def errors(self) -> Floats:
        variances = np.append(np.diag(self.covariance), 0.0)[self.column]
        return np.sqrt(np.where(variances > 0, variances, np.nan))

    def of_combinations(self, numbers: Ints, weights: Floats) -> Floats:
        """The errors (m,) of sums of the listed `numbers` (n,) with `weights` (m, n)."""
        columns = self.column[numbers]
        weights, columns = weights[:, columns >= 0], columns[columns >= 0]
        variances = (weights @ self.covariance[np.ix_(columns, columns)] * weights).sum(axis=1)
        return np.sqrt(np.where(variances > 0, variances, np.nan))
