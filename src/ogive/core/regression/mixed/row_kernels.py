"""The two loops behind every product with the random effects' model matrix. For each row n, with c = cells[n]:

    scatter    blocks[c] += weights[n] · outer(left[n], right[n])
    gather     out[n]    += weights[n] · left[n] @ blocks[c]

A cell is a level of a factor, or a pair of levels. `cells` and `weights` are (N,), `left` is (N, K), `right` and `out`
are (N, M), and `blocks` is (C, K, M). Indices are made unsigned, which spares numba its test for negative ones.

The commonest widths are passed as constants, for which the compiler unrolls the inner loops.
"""

from numba import uint64

from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, leaf

# Unsorted rows each miss the cache, so the block of the row this far ahead is fetched early.
_AHEAD = 32


@inline
def _look_ahead(cells: Ints, row: int, blocks: Floats, size: int) -> None:
    """Prefetch both ends of a later row's block, which has `size` numbers and may straddle two cache lines."""
    start = cells[uint64(min(row + _AHEAD, len(cells) - 1))] * size
    simd.prefetch(blocks, start)
    simd.prefetch(blocks, start + size - 1)


@inline
def _scatter(cells: Ints, weights: Floats, left: Floats, right: Floats, blocks: Floats, k: int, m: int) -> None:
    for row in range(len(cells)):
        cell = uint64(cells[row])
        if k * m > 1:
            _look_ahead(cells, row, blocks, k * m)
        for a in range(k):
            value = weights[row] * left[row, a]
            for b in range(m):
                blocks[cell, a, b] += value * right[row, b]


@leaf
def scatter(cells: Ints, weights: Floats, left: Floats, right: Floats, blocks: Floats) -> None:
    """Add each row's weighted outer product of `left` (N, K) and `right` (N, M) to its block."""
    k = left.shape[1]
    m = right.shape[1]
    if k == 1 and m == 1:
        _scatter(cells, weights, left, right, blocks, 1, 1)
    elif k == 2 and m == 1:
        _scatter(cells, weights, left, right, blocks, 2, 1)
    elif k == 2 and m == 2:
        _scatter(cells, weights, left, right, blocks, 2, 2)
    elif k == 2 and m == 3:
        _scatter(cells, weights, left, right, blocks, 2, 3)
    else:
        _scatter(cells, weights, left, right, blocks, k, m)


@inline
def _gather(cells: Ints, weights: Floats, left: Floats, blocks: Floats, out: Floats, k: int, m: int) -> None:
    for row in range(len(cells)):
        cell = uint64(cells[row])
        for a in range(k):
            value = weights[row] * left[row, a]
            for b in range(m):
                out[row, b] += value * blocks[cell, a, b]


@leaf
def gather(cells: Ints, weights: Floats, left: Floats, blocks: Floats, out: Floats) -> None:
    """Add each row's weighted product of `left` (N, K) and its block to `out` (N, M)."""
    if left.shape[1] == 1 and out.shape[1] == 1:
        _gather(cells, weights, left, blocks, out, 1, 1)
    elif left.shape[1] == 2 and out.shape[1] == 1:
        _gather(cells, weights, left, blocks, out, 2, 1)
    else:
        _gather(cells, weights, left, blocks, out, left.shape[1], out.shape[1])
