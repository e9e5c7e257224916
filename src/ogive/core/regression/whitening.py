"""Errors with a known correlation R = LL′, made independent by L⁻¹. Whitened data then take ordinary least squares.

Any root L will do, and the first two structures apply L⁻¹ without forming R. `groups` (N,) numbers the rows' groups
from 0, and rows of different groups are independent. The likelihood also needs log|R|.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ogive.core.numerics.arrays import Floats, Ints

# A row whose SD given the earlier ones is below this share of its own follows from them, but for rounding.
_SINGULAR = 1e-7


@dataclass(frozen=True)
class Whitening:
    """`apply` overwrites a matrix (N, P) with its whitened rows. `log_determinant` is that of R."""

    apply: Callable[[Floats], None]
    log_determinant: float


def autoregressive(rho: float, groups: Ints, times: Ints) -> Whitening:
    """Rows of a group correlate by ρ to the power of the gap between their `times`, which rise within it."""
    order = np.argsort(groups, kind="stable")
    follows = np.flatnonzero(np.diff(groups[order]) == 0)
    earlier = order[follows]
    later = order[follows + 1]
    # The innovation is (e − r·e′)/√(1 − r²), where e′ is the group's previous error and r their correlation.
    correlation = rho ** (times[later] - times[earlier])
    innovation_sd = np.sqrt((1.0 - correlation) * (1.0 + correlation))

    def apply(matrix: Floats) -> None:
        for column in matrix.T:
            column[later] = (column[later] - correlation * column[earlier]) / innovation_sd

    return Whitening(apply, 2.0 * float(np.log(innovation_sd).sum()))


def exchangeable(rho: float, groups: Ints) -> Whitening:
    """Any two rows of a group correlate by ρ.

    In a group of n rows, R has the eigenvalue 1 + (n − 1)ρ, the design effect, along the mean, and 1 − ρ across it. So

        R^(−½)·e = (e − λ·mean(e))/√(1 − ρ),    λ = 1 − √((1 − ρ)/(1 + (n − 1)ρ))
    """
    sizes = np.bincount(groups)
    design_effects = 1.0 + (sizes - 1) * rho
    shares_of_total = (1.0 - np.sqrt((1.0 - rho) / design_effects)) / sizes  # λ/n

    def apply(matrix: Floats) -> None:
        for column in matrix.T:
            totals = np.bincount(groups, column)
            column[:] = (column - (shares_of_total * totals)[groups]) / np.sqrt(1.0 - rho)

    log_determinants = (sizes - 1) * np.log1p(-rho) + np.log(design_effects)
    return Whitening(apply, float(log_determinants.sum()))


def general(correlation: Floats) -> Whitening:
    """Raises `LinAlgError` unless the matrix (N, N) is positive definite."""
    factor = np.linalg.cholesky(correlation)
    if (np.diag(factor) < _SINGULAR * np.sqrt(np.diag(correlation))).any():
        raise np.linalg.LinAlgError("The matrix is singular but for rounding.")

    def apply(matrix: Floats) -> None:
        matrix[:] = solve_triangular(factor, matrix, lower=True)

    return Whitening(apply, 2.0 * float(np.log(np.diag(factor)).sum()))
