"""Loops over the columns `start` to `stop` of a Cholesky factor L (Q, Q), which lies in the flat array `values`.

The first `head` columns are sparse, and the rest form a dense square at the end of `values`. A *place* is an index
into `values`. The sparse part can be read in two ways:

    by column    column j has the places starts[j]:starts[j + 1], its diagonal first; place p is in row rows[p]
    by row       row i has the entries row_starts[i]:row_starts[i + 1], to the left of its diagonal; entry e is at
                 place row_places[e], in the column row_columns[e]

A call writes only to its own columns or their descendants, so independent groups can run on separate threads.
"""

import math
from typing import Any

from numba import uint64
from numpy.typing import NDArray

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, leaf

# `starts`, `rows`, `row_starts`, `row_places` and `row_columns`. Unsigned, which spares each access a test of sign.
Indices = tuple[NDArray[Any], ...]


@inline
def _unpack_column(column: int, indices: Indices, values: Floats, scratch: Floats) -> int:
    """Make a column indexable by row number.

    For a dense column, give the place where its row 0 would lie. Spread a sparse one over `scratch` (Q,), and give −1.
    """
    starts, rows, _, _, _ = indices
    head = len(starts) - 1
    if column >= head:
        tail = len(scratch) - head
        return len(rows) + (column - head) * tail - head
    for place in range(starts[column], starts[column + 1]):
        scratch[rows[place]] = values[place]
    return -1


@leaf
def eliminate(start: int, stop: int, indices: Indices, values: Floats, scratch: Floats) -> None:
    """Left-looking Cholesky: L[:, j] = (A[:, j] − Σₖ L[j, k]·L[:, k]) / L[j, j], over the entries k of row j.

    A dense column only receives the sparse columns' updates.
    """
    starts, rows, row_starts, row_places, row_columns = indices
    head = len(starts) - 1
    for column in range(start, stop):
        origin = _unpack_column(column, indices, values, scratch)
        work = scratch if origin < 0 else values[origin:]
        for entry in range(row_starts[column], row_starts[column + 1]):
            # L[j, k], and then column k from row j downwards.
            multiplier = values[row_places[entry]]
            for place in range(row_places[entry], starts[row_columns[entry] + uint64(1)]):
                work[rows[place]] -= multiplier * values[place]
        if column < head:
            scale = 1.0 / math.sqrt(work[column])
            for place in range(starts[column], starts[column + 1]):
                values[place] = scale * work[rows[place]]


@leaf
def invert(start: int, stop: int, indices: Indices, values: Floats, inverse: Floats, scratch: Floats) -> None:
    """Takahashi's recurrence for S = (LL′)⁻¹ where L has entries, from the last column back.

    S[i, j] = (δᵢⱼ/L[j, j] − Σₖ S[i, k]·L[k, j]) / L[j, j], over k > j. A finished column adds its terms to the sums of
    the earlier columns, so the sparse part of `inverse` must start as zeros.
    """
    starts, rows, row_starts, row_places, row_columns = indices
    head = len(starts) - 1
    for column in range(stop - 1, start - 1, -1):
        if column < head:  # Its sums over k are complete. LAPACK has finished the dense columns.
            scale = 1.0 / values[starts[column]]
            total = 0.0
            for place in range(starts[column] + uint64(1), starts[column + 1]):
                inverse[place] *= -scale
                total += inverse[place] * values[place]
            inverse[starts[column]] = scale * (scale - total)
        origin = _unpack_column(column, indices, inverse, scratch)
        work = scratch if origin < 0 else inverse[origin:]
        for entry in range(row_starts[column], row_starts[column + 1]):
            # For an earlier column j, with k this column: S[i, k]·L[k, j] goes to the sum of each S[i, j] below row k,
            # and by symmetry S[i, k]·L[i, j] goes to the sum of S[k, j].
            in_row = row_places[entry]
            multiplier = values[in_row]
            total = multiplier * work[column]
            for place in range(in_row + uint64(1), starts[row_columns[entry] + uint64(1)]):
                inverse[place] += multiplier * work[rows[place]]
                total += values[place] * work[rows[place]]
            inverse[in_row] += total


@leaf
def forward(start: int, stop: int, indices: Indices, values: Floats, order: Ints, b: Floats, x: Floats) -> None:
    """Solve Lx = b[order], for x (Q, M). A dense row only loses the sparse columns' part."""
    starts, _, row_starts, row_places, row_columns = indices
    head = len(starts) - 1
    for row in range(start, stop):
        scale = 1.0 / values[starts[row]] if row < head else 1.0
        for side in range(x.shape[1]):
            total = b[uint64(order[row]), side]
            for entry in range(row_starts[row], row_starts[row + 1]):
                total -= values[row_places[entry]] * x[row_columns[entry], side]
            x[row, side] = scale * total


@leaf
def backward(start: int, stop: int, indices: Indices, values: Floats, order: Ints, x: Floats, out: Floats) -> None:
    """Overwrite x (Q, M) with L′⁻¹x in the sparse columns' rows, and copy those to out[order]."""
    starts, rows, _, _, _ = indices
    for column in range(stop - 1, start - 1, -1):
        scale = 1.0 / values[starts[column]]
        for side in range(x.shape[1]):
            total = x[column, side]
            for place in range(starts[column] + uint64(1), starts[column + 1]):
                total -= values[place] * x[rows[place], side]
            out[uint64(order[column]), side] = x[column, side] = scale * total
