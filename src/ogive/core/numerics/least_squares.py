"""Least squares by Cholesky, or by QR where X′X would lose too many digits, and the columns that add nothing."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack, qr_delete, solve_triangular

from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.gram import weighted_gram, weighted_product
from ogive.core.numerics.threads import map_blocks, run_blocks

# A column is aliased when this share of its length, or less, lies outside the span of those before it, as in R.
_ALIASED = 1e-7
# Cholesky loses the square of the condition number: eight digits here, which refinement regains for β.
_WORST_CONDITION = 1e4
_REFINE_ABOVE = 10.0


@dataclass(frozen=True)
class LeastSquares:
    """For the `kept` (P,) columns, Q of them: `factor` (Q, Q) is upper triangular with R′R = X′WX.

    `coefficients` is (Q, K) for K responses. `method` is "cholesky" or "qr".
    """

    kept: Bools
    factor: Floats
    coefficients: Floats
    method: str

    @property
    def root(self) -> Floats:
        """R⁻¹: X·root has orthonormal columns, and root·root′ = (X′WX)⁻¹."""
        return solve_triangular(self.factor, np.eye(len(self.factor)))


def block_rows(columns: int) -> int:
    """How many rows of a matrix to take at a time, so that they stay in the last-level cache."""
    return max(1 << 20, 4 * columns * columns) // max(columns, 8)


def cross_product(x: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """X′WY, for `x` (N, P), `y` (N, K) and `weights` (N,)."""

    def part(start: int, stop: int) -> Floats:
        rows = slice(start, stop)
        own = None if weights is None else weights[rows]
        return weighted_gram(x, rows, own) if y is x else weighted_product(x, rows, y[rows], own)

    return sum(map_blocks(part, len(x), block_rows(x.shape[1])), np.zeros((x.shape[1], y.shape[1])))


def tall_product(x: Floats, b: Floats) -> Floats:
    """`x` (N, P) times a small `b` (P, K), in C order."""
    product = np.empty((len(x), b.shape[1]))
    run_blocks(lambda start, stop: np.matmul(x[start:stop], b, out=product[start:stop]), len(x), block_rows(len(b)))
    return product


def least_squares(x: Floats, y: Floats | None = None, weights: Floats | None = None) -> LeastSquares:
    """Regress `y` (N, K) on `x` (N, P), leaving out the later of aliased columns. Without `y`, only factor `x`."""
    y = np.empty((len(x), 0)) if y is None else y
    factor, condition = _cholesky(cross_product(x, x, weights))
    if condition > _WORST_CONDITION:
        return without_aliases(qr_factor(x, y, weights), x.shape[1])
    coefficients = np.zeros((x.shape[1], y.shape[1]))
    if coefficients.size:
        coefficients = cho_solve((factor, False), cross_product(x, y, weights))
        if condition > _REFINE_ABOVE:
            coefficients += cho_solve((factor, False), cross_product(x, y - x @ coefficients, weights))
    return LeastSquares(np.ones(x.shape[1], dtype=bool), factor, coefficients, "cholesky")


def independent_columns(x: Floats, weights: Floats | None = None) -> Bools:
    """Which columns of `x` (N, P) are not aliased with earlier ones."""
    return least_squares(x, None, weights).kept


def _cholesky(gram: Floats) -> tuple[Floats, float]:
    """R, and the condition number of X with its columns at unit length."""
    lengths = np.sqrt(np.diag(gram))
    if not len(gram):
        return gram, 1.0
    if not lengths.all():
        return gram, np.inf
    factor, failed = lapack.dpotrf(gram / lengths / lengths[:, None])
    return factor * lengths, np.inf if failed else 1.0 / max(lapack.dtrcon(factor)[0], 1e-300)


def stack_factor(factor: Floats, rows: Floats) -> Floats:
    """The square R of some `rows` (N, P) together with those behind `factor` (P, P)."""
    return np.asarray(np.linalg.qr(np.concatenate([factor, rows]), mode="r"))


def qr_factor(x: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """The R of [X Y], a block of rows at a time."""

    def part(start: int, stop: int) -> Floats:
        block = np.hstack([x[start:stop], y[start:stop]])
        weighted = block if weights is None else block * np.sqrt(weights[start:stop, None])
        return np.asarray(np.linalg.qr(weighted, mode="r"))

    size = x.shape[1] + y.shape[1]
    factor = np.zeros((size, size))
    for rows in map_blocks(part, len(x), max(block_rows(size) // 8, 4 * size)):
        factor = stack_factor(factor, rows)
    return factor


def without_aliases(factor: Floats, width: int) -> LeastSquares:
    """The solution from the square R of [X Y], where X has `width` columns."""
    lengths, kept, rank = np.linalg.norm(factor, axis=0), np.ones(width, dtype=bool), 0
    rotation, factor = np.eye(len(factor), order="F"), np.array(factor, order="F")
    for column in range(width):
        if abs(factor[rank, rank]) > _ALIASED * lengths[column]:
            rank += 1
        elif factor.shape[1] > 1:
            kept[column] = False
            rotation, factor = qr_delete(rotation, factor, rank, which="col", overwrite_qr=True, check_finite=False)
        else:
            kept[column], factor = False, factor[:, :0]
    factor = factor[:rank] * np.sign(np.diag(factor)[:rank, None])
    return LeastSquares(kept, factor[:, :rank], solve_triangular(factor[:, :rank], factor[:, rank:]), "qr")
