"""K normal responses with a mean each. Their precision is T′T, for a lower triangular T with a positive diagonal.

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
    (row, column), root, residual = np.tril_indices(size), precision_root(constants, size), y - means
    white, inverse = residual @ root.T, (row == column) / np.diag(root)[row]
    value = np.log(np.diag(root)).sum() - size * LOG_ROOT_TAU - 0.5 * np.square(white).sum(axis=1)
    gradient = np.hstack([white @ root, inverse - white[:, row] * residual[:, column]])
    hessian = np.empty((count, size, size + len(row)))
    hessian[:, :, :size] = -root.T @ root
    np.multiply(root[row].T, residual[:, None, column], out=hessian[:, :, size:])
    hessian[:, column, size + np.arange(len(row))] += white[:, row]
    squares = (residual.T * weights @ residual)[column[:, None], column] * (row[:, None] == row)
    return Terms(value, gradient, hessian, -squares - np.diag(weights.sum() * inverse**2))
