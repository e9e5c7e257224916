"""Algebra on eight small matrices or vectors at once, one in each lane.

Vectors are stored as (D, 8), and matrices as (D·D, 8) with entry (d, e) in row d·D + e.
"""

import math

from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf
from ogive.core.numerics.simd import WIDTH, Lanes


@inline
def get(array: Floats, row: int) -> Lanes:
    """A row of eight. `row` counts through all the axes but the last, here and in `put` and `add`."""
    return simd.load(array, WIDTH * row)


@inline
def put(array: Floats, row: int, value: Lanes) -> None:
    simd.store(array, WIDTH * row, value)


@inline
def add(array: Floats, row: int, value: Lanes) -> None:
    put(array, row, get(array, row) + value)


@leaf
def inverse_factor(size: int, matrix: Floats, out: Floats) -> None:
    """Write the lower triangle of L⁻¹, where LL′ is `matrix`, whose lower triangle is read and used up."""
    for d in range(size):
        # Row d of L, by Cholesky's method. The diagonal is left squared.
        for e in range(d + 1):
            entry = get(matrix, d * size + e)
            for f in range(e):
                entry -= get(matrix, d * size + f) * get(matrix, e * size + f)
            if e < d:
                entry *= get(out, e * size + e)
            put(matrix, d * size + e, entry)
        # Row d of L⁻¹, by forward substitution.
        for lane in range(WIDTH):
            out[d * size + d, lane] = 1.0 / math.sqrt(matrix[d * size + d, lane])
        for e in range(d):
            entry = simd.repeat(0.0)
            for f in range(e, d):
                entry -= get(matrix, d * size + f) * get(out, f * size + e)
            put(out, d * size + e, entry * get(out, d * size + d))


@leaf
def times(lower: Floats, vector: Floats, out: Floats) -> None:
    """Write the product of a lower triangle and a vector."""
    size = len(vector)
    for d in range(size):
        total = simd.repeat(0.0)
        for e in range(d + 1):
            total += get(lower, d * size + e) * get(vector, e)
        put(out, d, total)


@leaf
def transposed_times(lower: Floats, vector: Floats, out: Floats) -> None:
    """Write the product of a lower triangle's transpose and a vector."""
    size = len(vector)
    for d in range(size):
        total = simd.repeat(0.0)
        for e in range(d, size):
            total += get(lower, e * size + d) * get(vector, e)
        put(out, d, total)
