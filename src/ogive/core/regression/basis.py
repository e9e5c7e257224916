"""A model matrix with orthonormal columns, in which a search does not feel the columns' units or collinearity."""

from dataclasses import dataclass

import numpy as np

from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.least_squares import ALIASED, block_rows, cross_product, least_squares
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
        factorised = least_squares(x, None, weights)
        root_count = np.sqrt(len(x))
        aliased = x[:, ~factorised.kept]
        orthonormal = _multiply_in_place(x, factorised.kept, factorised.root * root_count)
        projections = np.zeros((orthonormal.shape[1], aliased.shape[1]))
        if projections.size:
            projections = cross_product(orthonormal, aliased, weights) / root_count
        return cls(orthonormal, factorised.full_factor(projections) / root_count, offset)

    def without_intercept(self) -> "Basis":
        """Take out the first column, which is constant."""
        factor = self.factor[1:, 1:].copy()
        constant = np.linalg.norm(factor, axis=0) <= ALIASED * np.abs(self.factor[0, 1:])
        factor[:, constant] = 0.0
        return Basis(self.x[:, 1:], factor, self.offset, self.factor[0, 1:] / self.factor[0, 0])

    def reweighted(self, weights: Floats) -> "Basis":
        """The same model matrix, orthonormal under other `weights` (N,)."""
        if not self.x.shape[1]:
            return self
        if self.means is None:
            other = Basis.of(self.x.copy(order="F"), weights)
            return Basis(other.x, other.factor @ self.factor, self.offset)
        centres = np.average(self.x, axis=0, weights=weights)
        other = Basis.of(np.asfortranarray(self.x - centres), weights)
        return Basis(other.x, other.factor @ self.factor, self.offset, self.means + centres @ self.factor)

    def project(self, values: Floats, weights: Floats | None) -> Floats:
        """The coefficients (Q, K) whose predictors, with the offset, come nearest to `values` (N, K)."""
        rest = values if self.offset is None else values - self.offset[:, None]
        return cross_product(self.x, rest, weights) / len(self.x)

    def predict(self, coefficients: Floats, rows: slice) -> Floats:
        """Shape (N, K), for `coefficients` (Q, K)."""
        predictors = self.x[rows] @ coefficients
        return predictors if self.offset is None else predictors + self.offset[rows, None]


def _multiply_in_place(x: Floats, kept: Bools, matrix: Floats) -> Floats:
    """The `kept` columns of `x` times a square `matrix`, written over the first columns of `x`."""
    width = x.shape[1]
    rank = len(matrix)
    columns = slice(None) if kept.all() else kept
    # A few rows at a time, so that the product is copied back from the cache.
    step = max(block_rows(width) // 4, width)

    def multiply(start: int, stop: int) -> None:
        for first in range(start, stop, step):
            rows = slice(first, min(first + step, stop))
            x[rows, :rank] = (matrix.T @ x[rows, columns].T).T

    run_blocks(multiply, len(x), block_rows(width))
    return x[:, :rank]


def within_cases(x: Floats, cases: Ints) -> Floats:
    """Take one row of each choice set off its rows, in place: a column that never varies within a set becomes 0.

    It is the row nearest to 0, since a far value would make all the others of its set far too.
    """
    first_rows = np.flatnonzero(np.diff(cases, prepend=-1))
    for column in x.T:
        sizes = np.abs(column)
        nearest = np.where(sizes == np.minimum.reduceat(sizes, first_rows)[cases], column, -np.inf)
        column -= np.maximum.reduceat(nearest, first_rows)[cases]
    return x
