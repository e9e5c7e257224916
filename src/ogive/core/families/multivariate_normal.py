"""K normal responses with a mean each. Their precision is T′T, for a lower triangular T with a positive diagonal.

    log p(y) = Σ log Tₖₖ − K·log √(2π) − ½|T(y − mean)|²

The constants are T's entries, row by row. The log-density is concave in them.
"""

import numpy as np

from ogive.core.families.links import LOG_ROOT_TAU
from ogive.core.families.rows import Terms
from ogive.core.numerics.arrays import Floats


def precision_root(constants: Floats, size: int) -> Floats:
    """T, of shape (K, K)."""
    root = np.zeros((size, size))
    root[np.tril_indices(size)] = constants
    return root


def multivariate_normal_rows(y: Floats, means: Floats, constants: Floats, weights: Floats) -> Terms:
    """`y` and `means` are (N, K)."""
    count, size = y.shape
    root = precision_root(constants, size)
    residual = y - means
    whitened = residual @ root.T
    value = np.log(np.diag(root)).sum() - size * LOG_ROOT_TAU - 0.5 * np.square(whitened).sum(axis=1)

    # Constant c is T[row[c], column[c]].
    row, column = np.tril_indices(size)
    log_determinant_slope = np.where(row == column, 1.0 / np.diag(root)[row], 0.0)
    by_means = whitened @ root
    by_constants = log_determinant_slope - whitened[:, row] * residual[:, column]

    hessian = np.empty((count, size, size + len(row)))
    hessian[:, :, :size] = -root.T @ root
    np.multiply(root[row].T, residual[:, None, column], out=hessian[:, :, size:])
    hessian[:, column, size + np.arange(len(row))] += whitened[:, row]

    # Two constants meet in the squared length only if they share a row of T.
    cross_products = residual.T * weights @ residual
    corner = np.where(row[:, None] == row, -cross_products[column[:, None], column], 0.0)
    corner -= np.diag(weights.sum() * log_determinant_slope**2)
    return Terms(value, np.hstack([by_means, by_constants]), hessian, corner)
