"""X′WX and X′WY for a tall matrix X (N, P) of few columns, and a diagonal W.

There BLAS spends most of its time packing its operands, and NumPy keeps Python's lock since the result is small.
"""

import numpy as np

from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import kernel
from ogive.core.numerics.simd import WIDTH

# With more columns in X or in Y, BLAS is as fast. With fewer rows, speed is no matter.
_MOST_X_COLUMNS = 96
_MOST_Y_COLUMNS = 12
_FEWEST_ROWS = 20_000
# Rows at a time, so that the columns in use stay in the processor's cache.
_GRAM_CHUNK = 512
_PRODUCT_CHUNK = 4096
# The entries of X′WX whose sums are held in registers together.
_TILE_HEIGHT = 3
_TILE_WIDTH = 2


def weighted_gram(x: Floats, rows: slice, weights: Floats | None = None) -> Floats:
    """X′WX of some consecutive `rows` of `x`, whose `weights` may be negative. It is quickest in Fortran order."""
    if not _suits_kernels(x):
        return _gram_by_blas(x[rows], weights)
    start, stop, _ = rows.indices(len(x))
    gram = np.zeros((x.shape[1], x.shape[1]))
    weights = np.ones(stop - start) if weights is None else np.require(weights, np.float64, ["C", "W"])
    _add_gram(x.T, start, weights, gram)
    return gram


def weighted_product(x: Floats, rows: slice, y: Floats, weights: Floats | None = None) -> Floats:
    """X′WY (P, K) of some consecutive `rows` of `x`, to which `y` (N, K) and `weights` (N,) belong."""
    if not _suits_kernels(x) or y.shape[1] > _MOST_Y_COLUMNS:
        return _dot(x[rows].T, y if weights is None else y * weights[:, None])
    start, _, _ = rows.indices(len(x))
    y_columns = np.require(y.T, np.float64, ["C", "W"]) if weights is None else np.multiply(y.T, weights, order="C")
    product = np.zeros((x.shape[1], len(y_columns)))
    _add_product(x.T, start, y_columns, product)
    return product


def _suits_kernels(x: Floats) -> bool:
    return x.flags.f_contiguous and x.flags.writeable and 0 < x.shape[1] <= _MOST_X_COLUMNS and len(x) >= _FEWEST_ROWS


def _gram_by_blas(x: Floats, weights: Floats | None) -> Floats:
    """A matrix times its own transpose takes half the work, which weights of one sign allow."""
    if weights is None:
        return _dot(x.T, x)
    sign = -1.0 if (weights <= 0).all() else 1.0
    if x.shape[1] > _MOST_X_COLUMNS and (sign * weights >= 0).all():
        scaled = x * np.sqrt(sign * weights)[:, None]
        return sign * _dot(scaled.T, scaled)
    return _dot(x.T * weights, x)


def _dot(a: Floats, b: Floats) -> Floats:
    """`dot` always lets go of Python's lock, but copies an operand that has gaps."""
    return np.dot(a, b) if a.flags.forc and b.flags.forc else a @ b


@kernel
def _add_product(x_columns: Floats, start: int, y_columns: Floats, product: Floats) -> None:
    """product[j, k] += Σ x_columns[j, start + row]·y_columns[k, row], in two sums that run side by side."""
    x_count, x_length = x_columns.shape
    y_count, y_length = y_columns.shape
    step = 2 * WIDTH
    whole = y_length // step * step
    for chunk in range(0, whole, _PRODUCT_CHUNK):
        for j in range(x_count):
            for k in range(y_count):
                x_at = j * x_length + start
                y_at = k * y_length
                even = odd = simd.repeat(0.0)
                for row in range(chunk, min(chunk + _PRODUCT_CHUNK, whole), step):
                    even = simd.fma(simd.load(x_columns, x_at + row), simd.load(y_columns, y_at + row), even)
                    later = row + WIDTH
                    odd = simd.fma(simd.load(x_columns, x_at + later), simd.load(y_columns, y_at + later), odd)
                product[j, k] += simd.total(even + odd)
    for j in range(x_count):
        for k in range(y_count):
            for row in range(whole, y_length):
                product[j, k] += x_columns[j, start + row] * y_columns[k, row]


@kernel
def _add_gram(columns: Floats, start: int, weights: Floats, gram: Floats) -> None:
    """gram[j, k] += Σ weights[row]·columns[j, start + row]·columns[k, start + row].

    The lower triangle is done in tiles that pair three columns a, b and c with two columns p and q. A tile that
    reaches past the last column repeats it.
    """
    count, length = columns.shape
    last = count - 1
    whole = len(weights) // WIDTH * WIDTH
    for chunk in range(0, whole, _GRAM_CHUNK):
        for j in range(0, count, _TILE_HEIGHT):
            a = j * length + start
            b = min(j + 1, last) * length + start
            c = min(j + 2, last) * length + start
            for k in range(0, min(j + _TILE_HEIGHT, count), _TILE_WIDTH):
                p = k * length + start
                q = min(k + 1, last) * length + start
                ap = aq = bp = bq = cp = cq = simd.repeat(0.0)
                for row in range(chunk, min(chunk + _GRAM_CHUNK, whole), WIDTH):
                    weight = simd.load(weights, row)
                    weighted_p = weight * simd.load(columns, p + row)
                    weighted_q = weight * simd.load(columns, q + row)
                    value = simd.load(columns, a + row)
                    ap = simd.fma(value, weighted_p, ap)
                    aq = simd.fma(value, weighted_q, aq)
                    value = simd.load(columns, b + row)
                    bp = simd.fma(value, weighted_p, bp)
                    bq = simd.fma(value, weighted_q, bq)
                    value = simd.load(columns, c + row)
                    cp = simd.fma(value, weighted_p, cp)
                    cq = simd.fma(value, weighted_q, cq)
                tile = (
                    (simd.total(ap), simd.total(aq)),
                    (simd.total(bp), simd.total(bq)),
                    (simd.total(cp), simd.total(cq)),
                )
                for down in range(_TILE_HEIGHT):
                    for across in range(_TILE_WIDTH):
                        if k + across <= j + down <= last:
                            gram[j + down, k + across] += tile[down][across]
    for j in range(count):
        for k in range(j + 1):
            for row in range(whole, len(weights)):
                gram[j, k] += weights[row] * columns[j, start + row] * columns[k, start + row]
            gram[k, j] = gram[j, k]
