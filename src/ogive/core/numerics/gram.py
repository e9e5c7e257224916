"""X′WX and X′WY for a tall matrix of few columns.

There BLAS spends most of its time packing its operands, and NumPy keeps Python's lock since the result is small.
"""

import numpy as np

from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import kernel

# With more columns BLAS is as fast, and with fewer rows speed is no matter.
_WIDEST, _MOST_SIDES = 96, 12
_SHORTEST = 20_000
# Rows at a time, so that the columns in use stay in the first-level cache.
_CHUNK = 512


def weighted_gram(x: Floats, rows: slice, weights: Floats | None = None) -> Floats:
    """Of some consecutive `rows` of `x` (N, P), whose `weights` may be negative. Quickest in Fortran order."""
    if not _suits(x):
        return _by_blas(x[rows], weights)
    start, stop, _ = rows.indices(len(x))
    gram = np.zeros((x.shape[1], x.shape[1]))
    weights = np.ones(stop - start) if weights is None else np.require(weights, np.float64, ["C", "W"])
    _add_gram(x.T, start, weights, gram)
    return gram


def weighted_product(x: Floats, rows: slice, y: Floats, weights: Floats | None = None) -> Floats:
    """X′WY (P, K) of some consecutive `rows` of `x`, to which `y` (N, K) and `weights` (N,) belong."""
    if not _suits(x) or y.shape[1] > _MOST_SIDES:
        return _dot(x[rows].T, y if weights is None else y * weights[:, None])
    sides = np.require(y.T, np.float64, ["C", "W"]) if weights is None else np.multiply(y.T, weights, order="C")
    product = np.zeros((x.shape[1], len(sides)))
    _add_product(x.T, rows.indices(len(x))[0], sides, product)
    return product


def _suits(x: Floats) -> bool:
    return x.flags.f_contiguous and x.flags.writeable and 0 < x.shape[1] <= _WIDEST and len(x) >= _SHORTEST


def _by_blas(x: Floats, weights: Floats | None) -> Floats:
    """A matrix times its own transpose takes half the work, which weights of one sign allow."""
    if weights is None:
        return _dot(x.T, x)
    sign = -1.0 if (weights <= 0).all() else 1.0
    if x.shape[1] > _WIDEST and (sign * weights >= 0).all():
        return sign * _by_blas(x * np.sqrt(sign * weights)[:, None], None)
    return _dot(x.T * weights, x)


def _dot(a: Floats, b: Floats) -> Floats:
    """`dot` always lets go of Python's lock, but copies an operand that has gaps."""
    return np.dot(a, b) if a.flags.forc and b.flags.forc else a @ b


@kernel
def _add_product(columns: Floats, start: int, sides: Floats, product: Floats) -> None:
    (width, height), (count, length) = columns.shape, sides.shape
    whole = length // (2 * simd.WIDTH) * (2 * simd.WIDTH)
    for first in range(0, whole, 8 * _CHUNK):
        for j in range(width):
            for k in range(count):
                a, b = j * height + start, k * length
                even = odd = simd.repeat(0.0)
                for row in range(first, min(first + 8 * _CHUNK, whole), 2 * simd.WIDTH):
                    even = simd.fma(simd.load(columns, a + row), simd.load(sides, b + row), even)
                    later = row + simd.WIDTH
                    odd = simd.fma(simd.load(columns, a + later), simd.load(sides, b + later), odd)
                product[j, k] += simd.total(even + odd)
    for j in range(width):
        for k in range(count):
            for row in range(whole, length):
                product[j, k] += columns[j, start + row] * sides[k, row]


@kernel
def _add_gram(columns: Floats, start: int, weights: Floats, gram: Floats) -> None:
    """Works on tiles of 3 × 2 entries of the lower triangle, whose sums stay in registers."""
    width, height = columns.shape
    whole, last = len(weights) // simd.WIDTH * simd.WIDTH, width - 1
    for first in range(0, whole, _CHUNK):
        for j in range(0, width, 3):
            a, b, c = j * height + start, min(j + 1, last) * height + start, min(j + 2, last) * height + start
            for k in range(0, min(j + 3, width), 2):
                p, q = k * height + start, min(k + 1, last) * height + start
                ap = aq = bp = bq = cp = cq = simd.repeat(0.0)
                for row in range(first, min(first + _CHUNK, whole), simd.WIDTH):
                    weight = simd.load(weights, row)
                    left, right = weight * simd.load(columns, p + row), weight * simd.load(columns, q + row)
                    value = simd.load(columns, a + row)
                    ap, aq = simd.fma(value, left, ap), simd.fma(value, right, aq)
                    value = simd.load(columns, b + row)
                    bp, bq = simd.fma(value, left, bp), simd.fma(value, right, bq)
                    value = simd.load(columns, c + row)
                    cp, cq = simd.fma(value, left, cp), simd.fma(value, right, cq)
                totals = (
                    simd.total(ap),
                    simd.total(aq),
                    simd.total(bp),
                    simd.total(bq),
                    simd.total(cp),
                    simd.total(cq),
                )
                for place in range(6):
                    if k + place % 2 <= j + place // 2 <= last:
                        gram[j + place // 2, k + place % 2] += totals[place]
    for j in range(width):
        for k in range(j + 1):
            for row in range(whole, len(weights)):
                gram[j, k] += weights[row] * columns[j, start + row] * columns[k, start + row]
            gram[k, j] = gram[j, k]
