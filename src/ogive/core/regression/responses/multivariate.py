"""Responses of K columns, each with a predictor of its own: shares that sum to 1, and correlated normal responses."""

import numpy as np
from scipy import special

from ogive.core.errors import InvalidInputError, quoted
from ogive.core.families.dirichlet import dirichlet_rows
from ogive.core.families.multivariate_normal import multivariate_normal_rows, precision_root
from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.least_squares import least_squares
from ogive.core.regression.responses.base import Moments, Observed, Response, Start
from ogive.core.regression.responses.continuous import LARGEST_LOG_PRECISION, narrowest_scale

# The Dirichlet's total concentration starts at no less than this.
_LEAST_CONCENTRATION = 0.1
# Shares that never vary are given this variance, so that the starting total is finite.
_LEAST_VARIANCE = 1e-12
# A response follows exactly from the earlier ones if they leave less than this share of its residuals' SD.
_LEAST_RESIDUAL = 1e-5


class _Columns(Response):
    reads = "columns"

    def __init__(self, observed: Observed) -> None:
        super().__init__(observed)
        self.parts = self.columns = observed.labels


class Dirichlet(_Columns):
    """Each column's predictor is the log of its concentration."""

    support = "a Dirichlet share lies strictly between 0 and 1"

    @staticmethod
    def allows(y: Floats) -> Bools:
        return (y > 0) & (y < 1)

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        return dirichlet_rows(self.y[rows], predictors)

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        mean = special.softmax(predictors, axis=1)
        log_total = special.logsumexp(predictors, axis=1, keepdims=True)
        # The variance is mean·(1 − mean)/(1 + total).
        return Moments(self.y[rows], mean, mean * (1.0 - mean) * special.expit(-log_total))

    def guess(self) -> Floats:
        """By the method of moments: a share's variance is mean·(1 − mean)/(1 + total)."""
        mean = self.y.mean(axis=0, keepdims=True)
        total = (mean * (1.0 - mean)).sum() / max(self.y.var(axis=0).sum(), _LEAST_VARIANCE) - 1.0
        return np.log(mean * max(total, _LEAST_CONCENTRATION))

    def collapsed(self, predictors: Floats) -> bool:
        return bool(predictors.max() > LARGEST_LOG_PRECISION)


class MultivariateNormal(_Columns):
    """The predictors are the means. The constants are the entries, by rows, of a lower triangular T with T′T = Σ⁻¹.

    It sets out from least squares, which is the maximum unless there is a penalty or a shared term.
    """

    location = True

    def __init__(self, observed: Observed) -> None:
        super().__init__(observed)
        self.constants = [f"{row},{column}" for row, column in zip(*np.tril_indices(len(self.parts)), strict=True)]

    def covariance(self, constants: Floats) -> Floats:
        factor = np.linalg.inv(precision_root(constants, len(self.parts)))
        return factor @ factor.T

    def terms(self, rows: slice, predictors: Floats, constants: Floats, weights: Floats) -> Terms:
        return multivariate_normal_rows(self.y[rows], predictors, constants, weights)

    def moments(self, rows: slice, predictors: Floats, constants: Floats) -> Moments:
        return Moments(self.y[rows], predictors, np.broadcast_to(np.diag(self.covariance(constants)), predictors.shape))

    def guess(self) -> Floats:
        return self.y

    def start(self, predictors: Floats, weights: Floats) -> Start:
        # The residuals' covariance is factor′·factor, so the diagonal holds each one's SD given the earlier ones.
        found = least_squares(self.y - predictors, None, weights / weights.sum())
        varies = found.kept.copy()
        sd = np.linalg.norm(found.factor, axis=0)
        narrowest = np.array([narrowest_scale(column) for column in self.y.T])[found.kept]
        varies[found.kept] = np.diag(found.factor) > np.maximum(_LEAST_RESIDUAL * sd, narrowest)
        if not varies.all():
            name = quoted(self.parts[int(np.argmin(varies))])
            reason = "follows exactly from the predictors and the earlier responses, so the likelihood is unbounded."
            raise InvalidInputError(f"The response {name} {reason}")
        # T is the transposed inverse of that factor. A mean moves in its response's SDs, and T in their inverses.
        row, column = np.tril_indices(len(self.parts))
        return Start(constants=found.root.T[row, column], units=np.concatenate([sd, 1.0 / sd[column]]))
