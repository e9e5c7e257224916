"""The average information for θ (Gilmour, Thompson and Cullis 1995), and steps for differencing the observed one.

With V = W⁻¹ + ZΛΛ′Z′ and the residual r, the average of the observed and the expected information is ½·F′Z′V⁻¹ZF,
where column t of F is the working variate ∂(ΛΛ′)/∂θₜ·Z′V⁻¹r. It needs no traces. The paper's parameters enter V
linearly and θ does not, which adds `quadratic_information`.
"""

from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.least_squares import cross_product
from ogive.core.regression.mixed.layout import Layout, Squares
from ogive.core.regression.mixed.pattern import Pattern
from ogive.core.regression.mixed.sparse.cholesky import Cholesky

# Keeps a step finite along a parameter that the data say nothing of.
_RIDGE = 1e-8
# A singular value of a block of Λ below this share of the largest is zero.
_SINGULAR = 1e-12
# A forward difference moves an entry of θ by this share of itself, or of `_LEAST_THETA` if it is smaller.
_RELATIVE_STEP = 1e-5
_LEAST_THETA = 0.05


class WorkingVariates(NamedTuple):
    """F (Q, T); L⁻¹Λ′Z′WZF (Q, T), where LL′ = M; and their `products` F′Z′V⁻¹ZF (T, T)."""

    variates: Floats
    whitened: Floats
    products: Floats


def working_variates(
    pattern: Pattern, roots: Squares, factor: Cholesky, ztz: Floats, scores: Floats
) -> WorkingVariates:
    """`scores` (Q, 1) is s = Z′V⁻¹r, and `factor` the Cholesky factor of M."""
    layout = pattern.layout
    spherical = layout.times(roots, scores, transposed=True)
    variates = np.zeros((len(scores), len(layout.entries)))
    for entry, (owner, row, column) in enumerate(layout.entries):
        # With E = ∂Λ/∂θ, which is 1 at (row, column), the variate is ΛE′s + EΛ′s.
        variate = layout.by_level(variates, owner)[:, :, entry]
        for effect in np.flatnonzero(roots[owner][:, column]):
            np.multiply(layout.part(scores, owner)[row], roots[owner][effect, column], out=variate[:, effect])
        variate[:, row] += layout.part(spherical, owner)[column]
    weighted = pattern.times(ztz, variates)
    whitened = factor.whiten(layout.times(roots, weighted, transposed=True))
    # Woodbury's identity: Z′V⁻¹Z = Z′WZ − Z′WZΛM⁻¹Λ′Z′WZ.
    products = cross_product(variates, weighted) - cross_product(whitened, whitened)
    return WorkingVariates(variates, whitened, products)


def quadratic_information(layout: Layout, roots: Squares, root_gradients: Squares) -> Floats:
    """The information (T, T) that comes from Σ = ΛΛ′ being quadratic in θ, where it is positive.

    The gradient in a whole block of Λ is 2·(∂ℓ/∂Σ)·Λ, and this part is −2·∂ℓ/∂Σ within each column of Λ. It vanishes
    at an inner maximum, and is all there is at a variance of zero, where it lets Newton's method converge.
    """
    blocks = [np.zeros_like(root) for root in roots]
    for factor, term in layout.terms():
        block = -root_gradients[factor][term] @ np.linalg.pinv(roots[factor][term], rcond=_SINGULAR)
        values, vectors = np.linalg.eigh(0.5 * (block + block.T))
        blocks[factor][term] = vectors * np.maximum(values, 0.0) @ vectors.T
    information = _RIDGE * np.eye(len(layout.entries))
    for factor, block in enumerate(blocks):
        entries = np.flatnonzero(layout.entries[:, 0] == factor)
        _, rows, columns = layout.entries[entries].T
        same_column = columns[:, None] == columns
        information[np.ix_(entries, entries)] += np.where(same_column, block[np.ix_(rows, rows)], 0.0)
    return information


def theta_steps(theta: Floats) -> Floats:
    """A step (T, T) in each entry of θ, for forward differences."""
    return np.diag(_RELATIVE_STEP * np.maximum(np.abs(theta), _LEAST_THETA))
