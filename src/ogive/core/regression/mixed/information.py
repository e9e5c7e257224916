"""A cheap guess at the information in θ: the average of observed and expected (Gilmour, Thompson and Cullis)."""

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.least_squares import cross_product
from ogive.core.regression.mixed.layout import Layout, Squares
from ogive.core.regression.mixed.pattern import Pattern
from ogive.core.regression.mixed.sparse.cholesky import Cholesky

# Keeps a step finite along a parameter that the data say nothing of.
_RIDGE = 1e-8


def working_variates(
    pattern: Pattern, roots: Squares, factor: Cholesky, gram: Floats, scores: Floats
) -> tuple[Floats, Floats, Floats]:
    """F (Q, T), whose columns are ∂(ΛΛ′)/∂θ times `scores` (Q, 1); L⁻¹Λ′Z′WZF (Q, T); and F′Z′V⁻¹ZF (T, T)."""
    layout = pattern.layout
    variates, spherical = np.zeros((len(scores), len(layout.entries))), layout.times(roots, scores, transposed=True)
    for entry, (owner, row, column) in enumerate(layout.entries):
        own = layout.by_level(variates, owner)[:, :, entry]
        for effect in np.flatnonzero(roots[owner][:, column]):
            np.multiply(layout.part(scores, owner)[row], roots[owner][effect, column], out=own[:, effect])
        own[:, row] += layout.part(spherical, owner)[column]
    product = pattern.times(gram, variates)
    whitened = factor.whiten(layout.times(roots, product, transposed=True))
    return variates, whitened, cross_product(variates, product) - cross_product(whitened, whitened)


def bend(layout: Layout, roots: Squares, slopes: Squares) -> Floats:
    """The information (T, T) that comes from ΛΛ′ being quadratic in θ, where it is positive.

    `slopes` is the gradient in the whole blocks of Λ. This part vanishes at an inner maximum, and is all there is
    at a variance of zero, where it lets Newton's method converge.
    """
    pulls = [np.zeros_like(root) for root in roots]
    for factor, term in layout.terms():
        pull = -slopes[factor][term] @ np.linalg.pinv(roots[factor][term], rcond=1e-12)
        values, vectors = np.linalg.eigh(0.5 * (pull + pull.T))
        pulls[factor][term] = vectors * np.maximum(values, 0.0) @ vectors.T
    result = _RIDGE * np.eye(len(layout.entries))
    for factor, pull in enumerate(pulls):
        own = np.flatnonzero(layout.entries[:, 0] == factor)
        _, rows, columns = layout.entries[own].T
        result[np.ix_(own, own)] += pull[np.ix_(rows, rows)] * (columns[:, None] == columns)
    return result
