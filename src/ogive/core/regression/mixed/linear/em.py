"""EM with parameter expansion (Liu, Rubin and Wu 1998; van Dyk 2000), which reaches a variance of zero quickly.

The E-step is a `Profile`: the conditional means and covariances of u, found for independent groups on separate
threads. With one random intercept its mean is the familiar σq²·Σresidual/(σe² + n·σq²).

The M-step regresses the residuals r = y − Xβ on ZAu for a square matrix A in each set of correlated effects, by the
expected normal equations. The new Λ is then A·chol(mean of uu′)/σ.
"""

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.regression.indexing import consecutive_slices
from ogive.core.regression.mixed.linear.profile import Profile

# The normal equations are singular at a variance of zero; smaller singular values than this share are dropped.
_SINGULAR = 1e-13


def update(point: Profile, contrast: Floats | None = None) -> Floats:
    """The next θ, at the coefficients in `contrast` (P + 1,), by default the generalised least-squares ones."""
    layout = point.layout
    combinations = point.contrast_root(point.contrast if contrast is None else contrast)
    modes = point.modes(combinations)
    loadings, residual_variance = _regress(point, combinations, modes)

    mode_products = layout.outer(modes, modes)
    covariances = point.pattern.diagonal_blocks(point.inverse)
    roots = []
    for factor, correlated in enumerate(layout.correlated):
        second_moment = (mode_products[factor] + covariances[factor].sum(axis=0)) / layout.levels[factor]
        relative = np.where(correlated, second_moment, 0.0) / residual_variance
        roots.append(loadings[factor] @ np.linalg.cholesky(relative))
    return layout.triangular(roots)


def _regress(point: Profile, combinations: Floats, modes: Floats) -> tuple[list[Floats], float]:
    """Each factor's A (K, K), and the variance that the regression leaves, as a multiple of the present σ²."""
    layout, products = point.layout, point.products
    free = np.concatenate([correlated.ravel() for correlated in layout.correlated])
    spans = consecutive_slices([correlated.size for correlated in layout.correlated])
    normal_matrix = _normal_matrix(point, modes, spans)[np.ix_(free, free)]
    right_side = np.concatenate([sums.ravel() for sums in layout.outer(products.ztc @ combinations, modes)])[free]
    solution = np.zeros(len(free))
    solution[free] = np.linalg.lstsq(normal_matrix, right_side, rcond=_SINGULAR)[0]

    total_squares = np.vdot(combinations, products.ctc @ combinations)
    residual_variance = float(total_squares - right_side @ solution[free]) / products.rows
    if not residual_variance > 0.0:
        raise np.linalg.LinAlgError("No residual is left.")
    loadings = [solution[span].reshape(count, count) for span, count in zip(spans, layout.effect_counts, strict=True)]
    return loadings, residual_variance


def _normal_matrix(point: Profile, modes: Floats, spans: list[slice]) -> Floats:
    """The expected cross-products of the regressors Z·∂A·u. Each factor's K² entries of A lie in its `spans`."""
    pattern = point.pattern
    second_moments = point.inverse.copy()
    for column in modes.T:
        second_moments += column[pattern.rows] * column[pattern.columns]
    matrix = np.empty((spans[-1].stop, spans[-1].stop))
    for pair, sums in pattern.contractions(point.products.ztz, second_moments):
        rows, columns = spans[pair.first], spans[pair.second]
        block = sums.transpose(0, 2, 1, 3).reshape(rows.stop - rows.start, -1)
        matrix[rows, columns] = block
        matrix[columns, rows] = block.T
    return matrix
