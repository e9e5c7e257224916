"""Henderson's iteration for variance components (Harville 1977, section 6), and the spectrum that makes it cheap.

Each round solves the mixed-model equations, and sets σe² = y′e/(N − p) and σq² = u′u/(m − tr T) for a factor with
m levels and effects u, where T = (I + Z′(I − H)Z·D)⁻¹, H is the hat matrix of X, and D = ΛΛ′. Under ML, T leaves X out
and σe² divides by N.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ogive.core.numerics.arrays import Floats
from ogive.core.regression.mixed.linear.profile import CrossProducts, Profile
from ogive.core.regression.mixed.pattern import Pair, Pattern

# Past this many levels that share rows, the eigenvectors (63 MB) no longer fit the shared cache.
MAX_SPECTRUM_LEVELS = 2_800


class Spectrum(NamedTuple):
    """Z′WZ = QΛQ′. `values` is (Q,), and `vectors` (Q, Q), or empty where Z′WZ is diagonal and Q = I."""

    values: Floats
    vectors: Floats


Decompose = Callable[[sparse.coo_array], Spectrum]


def spectrum(gram: sparse.coo_array) -> Spectrum:
    if gram.nnz == gram.shape[0]:
        return Spectrum(gram.diagonal(), np.empty((0, 0)))
    values, vectors = linalg.eigh(gram.toarray(), driver="evd", overwrite_a=True, check_finite=False)
    return Spectrum(np.maximum(values, 0.0), np.ascontiguousarray(vectors))


def diagonalised(products: CrossProducts, decompose: Decompose) -> tuple[CrossProducts, Floats | None]:
    """With one variance component, the same model for the effects Q′u, in which M = I + θ²Λ is diagonal; and Q.

    Any other model comes back as it is, for the blocked factor.
    """
    pattern, layout = products.pattern, products.pattern.layout
    size = layout.size
    levels_share_rows = len(products.ztz) > size
    if len(layout.entries) > 1 or (size > MAX_SPECTRUM_LEVELS and levels_share_rows):
        return products, None
    values, vectors = decompose(sparse.coo_array((products.ztz, (pattern.rows, pattern.columns)), shape=(size, size)))
    if not vectors.size:
        return replace(products, ztz=values), None
    diagonal = Pattern(layout, [Pair(0, 0, np.arange(size), np.arange(size))])
    return replace(products, pattern=diagonal, ztz=values, ztc=vectors.T @ products.ztc), vectors


def update(point: Profile) -> Floats:
    """The next θ = σq/σe. The modes are those of u/(θ·σe), so θ is multiplied by the root of their ratio."""
    modes = np.ascontiguousarray(point.predictions.modes[:, -1:])
    squares = point.layout.pack(point.layout.outer(modes, modes))
    # m − tr T, written so that it keeps its digits as a variance goes to zero.
    effective_levels = squares - point.theta * point.gradient
    ratio = np.divide(squares, effective_levels, out=np.ones(len(squares)), where=effective_levels > 1e-200)
    return np.abs(point.theta) * np.sqrt(ratio)
