"""Least squares by Cholesky, or by QR where X′X would lose too many digits, and the columns that add nothing.

A column x is aliased when rounding explains what is left of it after the regression x = Σ cⱼxⱼ + r on the earlier ones:

    ‖r‖ ≤ ALIASED · (‖x‖ + Σ |cⱼ|·‖xⱼ‖)

R compares ‖r‖ with 1e-7·‖x‖ instead, which drops a cubic in the calendar year, or a time in epoch seconds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack, qr_delete, solve_triangular

from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.gram import weighted_gram, weighted_product
from ogive.core.numerics.threads import map_blocks, run_blocks

# A few thousand roundings, which covers long sums and files that hold 15 digits.
ALIASED = 1e-12
# A column with more than this share of its length outside the earlier ones' span is kept without finding c.
_PLAINLY_INDEPENDENT = 1e-3
# Cholesky loses the square of the condition number: eight digits here, which refinement regains for β.
_WORST_CONDITION = 1e4
_REFINE_ABOVE = 10.0
# Doubles that fit in the last-level cache. A row counts as this many at least, for the vectors that go with it.
_CACHE_CELLS = 1 << 20
_LEAST_ROW_CELLS = 8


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

    def full_factor(self, aliased: Floats) -> Floats:
        """All P columns in the orthonormal basis, (Q, P), given the projections (Q, P − Q) of the `aliased` ones."""
        factor = np.empty((len(self.factor), len(self.kept)))
        factor[:, self.kept] = self.factor
        # What an aliased column has along later columns is rounding, which could pass for independence.
        earlier = np.flatnonzero(self.kept)[:, None] < np.flatnonzero(~self.kept)
        factor[:, ~self.kept] = np.where(earlier, aliased, 0.0)
        return factor


def block_rows(columns: int) -> int:
    """How many rows of a matrix to take at a time: what fits the cache, but at least four for each column."""
    return max(_CACHE_CELLS, 4 * columns * columns) // max(columns, _LEAST_ROW_CELLS)


def qr_block_rows(columns: int) -> int:
    """Fewer for QR, which goes over its block once for each column."""
    return max(block_rows(columns) // 8, 4 * columns)


def cross_product(x: Floats, y: Floats, weights: Floats | None = None) -> Floats:
    """X′WY, for `x` (N, P), `y` (N, K) and `weights` (N,)."""

    def part(start: int, stop: int) -> Floats:
        rows = slice(start, stop)
        row_weights = None if weights is None else weights[rows]
        return weighted_gram(x, rows, row_weights) if y is x else weighted_product(x, rows, y[rows], row_weights)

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
            residuals = y - x @ coefficients
            coefficients += cho_solve((factor, False), cross_product(x, residuals, weights))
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
    if failed:
        return gram, np.inf
    reciprocal_condition, _ = lapack.dtrcon(factor)
    return factor * lengths, 1.0 / max(reciprocal_condition, 1e-300)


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
    for rows in map_blocks(part, len(x), qr_block_rows(size)):
        factor = stack_factor(factor, rows)
    return factor


def without_aliases(factor: Floats, width: int) -> LeastSquares:
    """The solution from the square R of [X Y], where X has `width` columns. Each aliased one is deleted from R."""
    lengths = np.linalg.norm(factor[:, :width], axis=0)
    kept = np.ones(width, dtype=bool)
    rotation = np.eye(len(factor), order="F")
    factor = np.array(factor, order="F")
    rank = 0
    for column in range(width):
        if not _is_aliased(factor, rank, lengths[column], lengths[kept][:rank]):
            rank += 1
            continue
        kept[column] = False
        if factor.shape[1] > 1:
            rotation, factor = qr_delete(rotation, factor, rank, which="col", overwrite_qr=True, check_finite=False)
        else:
            factor = factor[:, :0]
    factor = factor[:rank] * np.sign(np.diag(factor)[:rank, None])
    return LeastSquares(kept, factor[:, :rank], solve_triangular(factor[:, :rank], factor[:, rank:]), "qr")


def _is_aliased(factor: Floats, column: int, length: float, earlier_lengths: Floats) -> bool:
    residual = abs(factor[column, column])
    if residual <= ALIASED * length:
        return True
    if residual > _PLAINLY_INDEPENDENT * length:
        return False
    combination = solve_triangular(factor[:column, :column], factor[:column, column], check_finite=False)
    return bool(residual <= ALIASED * (length + np.abs(combination) @ earlier_lengths))
