"""Algebra on eight small matrices (D·D, 8) or vectors (D, 8) at once."""

import math

from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, leaf
from ogive.core.numerics.simd import Lanes


@inline
def get(array: Floats, place: int) -> Lanes:
    """`place` counts through all the axes but the last."""
    return simd.load(array, 8 * place)


@inline
def put(array: Floats, place: int, value: Lanes) -> None:
    simd.store(array, 8 * place, value)


@inline
def add(array: Floats, place: int, value: Lanes) -> None:
    simd.store(array, 8 * place, simd.load(array, 8 * place) + value)


@leaf
def inverse_factor(size: int, matrix: Floats, out: Floats) -> None:
    """Write the lower triangle of U⁻¹, where UU′ is `matrix`, whose lower triangle is read and used up."""
    for d in range(size):
        for e in range(d + 1):
            rest = get(matrix, d * size + e)
            for f in range(e):
                rest = rest - get(matrix, d * size + f) * get(matrix, e * size + f)
            put(matrix, d * size + e, rest * get(out, e * size + e) if e < d else rest)
        for lane in range(8):
            out[d * size + d, lane] = 1.0 / math.sqrt(matrix[d * size + d, lane])
        for e in range(d):
            rest = simd.repeat(0.0)
            for f in range(e, d):
                rest = rest - get(matrix, d * size + f) * get(out, f * size + e)
            put(out, d * size + e, rest * get(out, d * size + d))


@leaf
def times(lower: Floats, vector: Floats, out: Floats) -> None:
    """A lower triangle times a vector."""
    size = len(vector)
    for d in range(size):
        total = simd.repeat(0.0)
        for e in range(d + 1):
            total += get(lower, d * size + e) * get(vector, e)
        put(out, d, total)


@leaf
def transposed_times(lower: Floats, vector: Floats, out: Floats) -> None:
    size = len(vector)
    for d in range(size):
        total = simd.repeat(0.0)
        for e in range(d, size):
            total += get(lower, e * size + d) * get(vector, e)
        put(out, d, total)
