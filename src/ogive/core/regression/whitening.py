"""Errors with a known correlation R = LL′, made independent by L⁻¹. Whitened data then take ordinary least squares."""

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
    # The innovation is (e − carried·e′)/√(1 − carried²), where e′ is the group's previous error.
    carried = rho ** (times[later] - times[earlier])
    spread = np.sqrt((1.0 - carried) * (1.0 + carried))

    def apply(matrix: Floats) -> None:
        for column in matrix.T:
            column[later] = (column[later] - carried * column[earlier]) / spread

    return Whitening(apply, 2.0 * float(np.log(spread).sum()))


def exchangeable(rho: float, groups: Ints) -> Whitening:
    """Any two rows of a group correlate by ρ. The symmetric root takes a share of the group's mean off each row."""
    sizes = np.bincount(groups)
    inflation = 1.0 + (sizes - 1) * rho
    shares = (1.0 - np.sqrt((1.0 - rho) / inflation)) / sizes

    def apply(matrix: Floats) -> None:
        for column in matrix.T:
            column[:] = (column - (shares * np.bincount(groups, column))[groups]) / np.sqrt(1.0 - rho)

    return Whitening(apply, float(((sizes - 1) * np.log1p(-rho) + np.log(inflation)).sum()))


def general(correlation: Floats) -> Whitening:
    """Raises `LinAlgError` unless the matrix (N, N) is positive definite."""
    factor = np.linalg.cholesky(correlation)
    if (np.diag(factor) < _SINGULAR * np.sqrt(np.diag(correlation))).any():
        raise np.linalg.LinAlgError("The matrix is singular but for rounding.")

    def apply(matrix: Floats) -> None:
        matrix[:] = solve_triangular(factor, matrix, lower=True)

    return Whitening(apply, 2.0 * float(np.log(np.diag(factor)).sum()))
