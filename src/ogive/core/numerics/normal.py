"""The multivariate normal distribution, through its Cholesky factor."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from ogive.core.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Normal:
    """`mean` is (D,) and `covariance` (D, D), positive definite. Equal values compare and hash as equal."""

    mean: Floats
    covariance: Floats

    @classmethod
    def standard(cls, dimensions: int) -> "Normal":
        return cls(np.zeros(dimensions), np.eye(dimensions))

    @cached_property
    def key(self) -> bytes:
        return self.mean.tobytes() + self.covariance.tobytes()

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Normal) and self.key == other.key

    @cached_property
    def sd(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def factor(self) -> Floats:
        """The lower triangular L with LL′ = covariance."""
        return np.ascontiguousarray(np.linalg.cholesky(self.covariance))

    @cached_property
    def precision(self) -> Floats:
        return np.ascontiguousarray(cho_solve((self.factor, True), np.eye(len(self.mean))))

    @cached_property
    def log_constant(self) -> float:
        """The log-density at the mean."""
        return float(-np.log(np.diag(self.factor)).sum() - 0.5 * len(self.mean) * math.log(math.tau))

    def whiten(self, points: Floats) -> Floats:
        """L⁻¹(x − mean) for each row x of `points` (N, D)."""
        return solve_triangular(self.factor, (points - self.mean).T, lower=True).T

    def colour(self, points: Floats) -> Floats:
        """mean + Lz for each row z of `points` (N, D)."""
        return self.mean + points @ self.factor.T

    def log_density(self, points: Floats) -> Floats:
        """Shape (N,), for `points` (N, D)."""
        return self.log_constant - 0.5 * np.square(self.whiten(points)).sum(axis=1)
