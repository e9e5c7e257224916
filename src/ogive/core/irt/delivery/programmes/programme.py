"""A mixed integer programme without its objective, in n columns and R rows:

row_lower ≤ A·x ≤ row_upper        lower ≤ x ≤ upper        x[j] is 0 or 1, unless its priority is CONTINUOUS
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.numerics.arrays import Floats, Ints

# A search branches on the columns of the highest priority first.
CONTINUOUS, ITEM, SET = range(3)

# A row may miss its bounds by this much, which is also HiGHS's own tolerance. Rows are scaled to terms of about 1.
ROW_TOLERANCE = 1e-6


class Compressed(NamedTuple):
    """A sparse matrix by rows or by columns. Line i has `value[start[i]:start[i + 1]]` at those `indices`."""

    start: Ints
    indices: Ints
    value: Floats


class Programme(NamedTuple):
    """A is held both ways, since a search reads it both ways and many searches share it. Columns' bounds are finite."""

    by_row: Compressed
    by_column: Compressed
    row_lower: Floats  # (R,)
    row_upper: Floats
    lower: Floats  # (n,)
    upper: Floats
    priority: Ints

    @property
    def matrix(self) -> Any:
        start, indices, value = self.by_row
        return sparse.csr_array((value, indices, start), shape=(len(self.row_lower), len(self.lower)))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.by_row, *self.by_column))

    def misses(self, x: Floats) -> Floats:
        """How far each row lies outside its bounds, or 0: (R,)."""
        sums = self.matrix @ x
        distances = np.maximum(self.row_lower - sums, sums - self.row_upper)
        return np.where(distances > ROW_TOLERANCE, distances, 0.0)

    def with_row(self, terms: Floats, most: float) -> "Programme":
        """The programme with the further row terms·x ≤ most."""
        matrix = sparse.vstack([self.matrix, sparse.csr_array(terms[None, :])])
        row_lower = np.append(self.row_lower, -np.inf)
        row_upper = np.append(self.row_upper, most)
        return make_programme(matrix, row_lower, row_upper, self.priority)._replace(lower=self.lower, upper=self.upper)

    def without_rows(self, rows: Any) -> "Programme":
        """The programme with no bounds on some rows, given by their numbers or by a mask."""
        row_lower = self.row_lower.copy()
        row_upper = self.row_upper.copy()
        row_lower[rows] = -np.inf
        row_upper[rows] = np.inf
        return self._replace(row_lower=row_lower, row_upper=row_upper)


def make_programme(matrix: Any, row_lower: Floats, row_upper: Floats, priority: Ints) -> Programme:
    """A programme from a SciPy matrix, with every column between 0 and 1."""
    columns = len(priority)
    by_row = _compressed(sparse.csr_array(matrix))
    by_column = _compressed(sparse.csc_array(matrix))
    return Programme(by_row, by_column, row_lower, row_upper, np.zeros(columns), np.ones(columns), priority)


def _compressed(matrix: Any) -> Compressed:
    return Compressed(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(np.float64))
