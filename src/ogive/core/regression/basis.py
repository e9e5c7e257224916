"""A model matrix with orthonormal columns, in which a search does not feel the columns' units or collinearity."""

from dataclasses import dataclass

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.least_squares import block_rows, cross_product, least_squares
from ogive.core.numerics.threads import run_blocks


@dataclass(frozen=True, eq=False)
class Basis:
    """The model matrix is `x` (N, Q) times `factor` (Q, P), and x′Wx = N·I for weights that average 1.

    Where thresholds stand for the intercept, the columns are centred first, and `means` (P,) is what was taken off.
    """

    x: Floats
    factor: Floats
    offset: Floats | None = None
    means: Floats | None = None

    @classmethod
    def of(cls, x: Floats, weights: Floats | None = None, offset: Floats | None = None) -> "Basis":
        """Overwrites `x` (N, P), which is quickest in Fortran order."""
        found, size = least_squares(x, None, weights), np.sqrt(len(x))
        root, aliased, rank = found.root * size, x[:, ~found.kept], int(found.kept.sum())
        kept, step = slice(None) if found.kept.all() else found.kept, max(block_rows(x.shape[1]) // 4, x.shape[1])

        def rotate(start: int, stop: int) -> None:
            # A few rows at a time, so that the product is copied back from the cache.
            for first in range(start, stop, step):
                rows = slice(first, min(first + step, stop))
                x[rows, :rank] = (root.T @ x[rows, kept].T).T

        run_blocks(rotate, len(x), block_rows(x.shape[1]))
        factor = np.empty((rank, x.shape[1]))
        factor[:, found.kept] = found.factor / size
        if aliased.size:
            factor[:, ~found.kept] = cross_product(x[:, :rank], aliased, weights) / len(x)
        return cls(x[:, :rank], factor, offset)

    def without_intercept(self) -> "Basis":
        """Take out the first column, which is constant."""
        factor = self.factor[1:, 1:].copy()
        # What is left of a constant column is rounding.
        factor[:, np.linalg.norm(factor, axis=0) <= 1e-7 * np.abs(self.factor[0, 1:])] = 0.0
        return Basis(self.x[:, 1:], factor, self.offset, self.factor[0, 1:] / self.factor[0, 0])

    def project(self, values: Floats, weights: Floats | None) -> Floats:
        """The coefficients (Q, K) whose predictors, with the offset, come nearest to `values` (N, K)."""
        rest = values if self.offset is None else values - self.offset[:, None]
        return cross_product(self.x, rest, weights) / len(self.x)

    def predict(self, coefficients: Floats, rows: slice) -> Floats:
        """Shape (N, K), for `coefficients` (Q, K)."""
        predictors = self.x[rows] @ coefficients
        return predictors if self.offset is None else predictors + self.offset[rows, None]


def within_cases(x: Floats, cases: Ints) -> Floats:
    """Take each choice set's first row off its rows, in place: a column that never varies within one becomes 0."""
    first = np.flatnonzero(np.diff(cases, prepend=-1))[cases]
    for column in x.T:
        column -= column[first]
    return x
