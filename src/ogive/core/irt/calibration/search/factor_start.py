"""Where an exploratory fit starts, and which slopes it holds at 0.

The loadings are the principal axes of the items' correlations. Any rotation of them fits as well, so D(D − 1)/2 slopes
are fixed: one item has only the first factor, one only the first two, and so on. A pivoted QR decomposition picks the
items that differ most for this, which keeps the other slopes well determined.
"""

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, eigsh

from ogive.core.irt.calibration.search.margins import Margins
from ogive.core.numerics.arrays import Floats

# These only shape a start, and were found by trial. Coarse categories weaken the correlations.
_DISATTENUATION = 1.1
_LONGEST_ROW = 0.85
_WEAKEST_FACTOR = 0.2
_ROUNDS = 5


def exploratory_loadings(margins: Margins, count: int, factors: int) -> Floats:
    """Standardised loadings of the first `count` items, which are exactly 0 where the slope is to be fixed."""
    answered = margins.answered[:count]
    scores = margins.scores[:, :count] * np.sqrt(margins.weights[:, None] / answered)
    # Where some items were not given, a pair has fewer responses than either item, which shrinks its correlation.
    shrinkage = float(answered.mean() / margins.weights.sum())
    own_products = np.square(scores).sum(axis=0)
    communalities = np.full(count, 0.5)
    start = np.random.default_rng(0).normal(size=count)
    for _ in range(_ROUNDS):
        diagonal = communalities - own_products / shrinkage

        def times_correlations(vector: Floats, diagonal: Floats = diagonal) -> Floats:
            return scores.T @ (scores @ vector) / shrinkage + diagonal * vector

        operator = LinearOperator((count, count), times_correlations, dtype=np.float64)
        values, vectors = eigsh(operator, factors, which="LA", v0=start, tol=1e-4)
        loadings = vectors * np.sqrt(np.maximum(values, _WEAKEST_FACTOR))
        communalities = np.minimum(np.square(loadings).sum(axis=1), _LONGEST_ROW**2)

    loadings *= _DISATTENUATION
    loadings /= np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True) / _LONGEST_ROW, 1.0)
    _, triangle, order = linalg.qr(loadings.T, mode="economic", pivoting=True)
    loadings[order] = triangle.T
    # The factors point as the result's will, since turning one after the search costs an E-step on the finest nodes.
    loadings *= np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    is_free = np.empty(loadings.shape, bool)
    is_free[order] = np.tri(count, factors, dtype=bool)
    return np.where(is_free & (loadings == 0), np.finfo(float).eps, loadings + 0.0)  # −0 becomes 0
