"""EM with parameter expansion (Liu, Rubin and Wu 1998; van Dyk 2000), which reaches a variance of zero quickly.

The E-step is a `Profile`: the conditional means and covariances of u, found for independent groups on separate
threads. With one random intercept its mean is the familiar σq²·Σresidual/(σe² + n·σq²).
"""

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.regression.mixed.linear.profile import Profile


def update(point: Profile, contrast: Floats | None = None) -> Floats:
    """The M-step for θ at the coefficients in `contrast` (P + 1,), by default the generalised least-squares ones.

    It regresses the residuals on Zu for a new Λ, then moves the covariance of u into it.
    """
    layout, products = point.layout, point.products
    moments = point.moments(point.contrast if contrast is None else contrast)
    modes = point.modes(moments)
    free = [np.zeros(mask.shape, dtype=bool) for mask in layout.masks]
    for factor, term in layout.terms():
        free[factor][term] = True
    chosen = np.concatenate([mask.ravel() for mask in free])
    normal = _normal_matrix(point, modes)[np.ix_(chosen, chosen)]
    right = np.concatenate([sums.ravel() for sums in layout.outer(products.mixed @ moments, modes)])[chosen]
    loadings = np.zeros(len(chosen))
    loadings[chosen] = np.linalg.lstsq(normal, right, rcond=1e-13)[0]
    residual = (np.vdot(moments, products.fixed @ moments) - right @ loadings[chosen]) / products.rows
    if not residual > 0.0:
        raise np.linalg.LinAlgError("No residual is left.")
    blocks = np.split(loadings, np.cumsum([mask.size for mask in free])[:-1])
    spreads = zip(layout.outer(modes, modes), point.pattern.diagonal_blocks(point.inverse), strict=True)
    roots = [
        block.reshape(mask.shape) @ np.linalg.cholesky(mask * (means + within.sum(axis=0)) / (len(within) * residual))
        for block, mask, (means, within) in zip(blocks, free, spreads, strict=True)
    ]
    return layout.triangular(roots)


def _normal_matrix(point: Profile, modes: Floats) -> Floats:
    """The mean cross-products of the regressors Z·∂Λ·u, for every entry of every factor's whole block of Λ."""
    pattern, sizes = point.pattern, [mask.size for mask in point.layout.masks]
    second = point.inverse.copy()
    for column in modes.T:
        second += column[pattern.rows] * column[pattern.columns]
    spans = [slice(stop - size, stop) for stop, size in zip(np.cumsum(sizes), sizes, strict=True)]
    normal = np.empty((sum(sizes), sum(sizes)))
    for pair, sums in pattern.contractions(point.products.gram, second):
        block = sums.transpose(0, 2, 1, 3).reshape(sizes[pair.first], sizes[pair.second])
        normal[spans[pair.first], spans[pair.second]], normal[spans[pair.second], spans[pair.first]] = block, block.T
    return normal
