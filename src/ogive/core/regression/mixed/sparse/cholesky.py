"""A Cholesky factor: compiled loops over independent groups of sparse columns, then LAPACK on the dense rest.

With P the permutation `symbolic.order`, PAP′ = LL′, and A⁻¹b = P′L′⁻¹·L⁻¹Pb. `whiten` applies the right half of that
and `finish` the left, since b′A⁻¹b needs only the right. The sparse columns are the `head`, and the dense the `tail`.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.threads import run_blocks
from ogive.core.regression.mixed.sparse import kernels
from ogive.core.regression.mixed.sparse.symbolic import Symbolic

# The dense columns are shared out in this many blocks, if they receive enough to repay a thread.
_DENSE_BLOCKS = 16
_FEW_ENTRIES = 200_000


class Cholesky:
    """LL′ of a permuted matrix, made in place from its flat `values`. Raises `LinAlgError` unless it is definite."""

    def __init__(self, symbolic: Symbolic, values: Floats) -> None:
        self.symbolic = symbolic
        self.values = values
        arrays = symbolic.starts, symbolic.rows, symbolic.row_starts, symbolic.row_places, symbolic.row_columns
        self._indices = tuple(array.view(np.uint64) for array in arrays)
        self._over_all(self._with_scratch(kernels.eliminate, values))
        failed = False
        if symbolic.tail:
            _, failed = lapack.dpotrf(symbolic.square(values), lower=1, clean=0, overwrite_a=1)
        diagonal = values[symbolic.diagonal]
        if failed or not (diagonal > 0).all():
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        self.log_determinant = 2.0 * float(np.log(diagonal).sum())

    def whiten(self, sides: Floats) -> Floats:
        """L⁻¹ times the permuted `sides` (Q, M)."""
        order = self.symbolic.order
        sides = np.ascontiguousarray(sides)
        x = np.empty(sides.shape)
        self._over_all(lambda start, stop: kernels.forward(start, stop, self._indices, self.values, order, sides, x))
        self._solve_dense(x, transposed=False)
        return x

    def finish(self, whitened: Floats) -> Floats:
        """P′L′⁻¹ times `whitened` (Q, M), which is overwritten."""
        self._solve_dense(whitened, transposed=True)
        order = self.symbolic.order
        head = self.symbolic.head
        x = np.empty(whitened.shape)
        x[order[head:]] = whitened[head:]

        def substitute_back(start: int, stop: int) -> None:
            kernels.backward(start, stop, self._indices, self.values, order, whitened, x)

        self._over_groups(substitute_back)
        return x

    def solve(self, sides: Floats) -> Floats:
        return self.finish(self.whiten(sides))

    def inverse(self) -> Floats:
        """The inverse of the matrix at the factor's entries, laid out as they are."""
        symbolic = self.symbolic
        inverse = np.zeros(len(self.values))
        invert = self._with_scratch(kernels.invert, self.values, inverse)
        if symbolic.tail:
            symbolic.square(inverse)[:] = symbolic.square(self.values)
            lapack.dpotri(symbolic.square(inverse), lower=1, overwrite_c=1)
            # The dense columns now pass their terms on to the sparse ones.
            invert(symbolic.head, len(symbolic.order))
        self._over_groups(invert)
        return inverse

    def _with_scratch(self, kernel: Callable[..., None], *arrays: Floats) -> Callable[[int, int], None]:
        """The `kernel` as a function of `start` and `stop` alone, with a work array that no other thread is using.

        Those are used again, since a fresh one costs more in page faults than a span does in arithmetic.
        """
        spares = self.symbolic.spares

        def work(start: int, stop: int) -> None:
            try:
                scratch = spares.pop()
            except IndexError:
                scratch = np.empty(len(self.symbolic.order))
            kernel(start, stop, self._indices, *arrays, scratch)
            spares.append(scratch)

        return work

    def _solve_dense(self, x: Floats, transposed: bool) -> None:
        """Overwrite the tail's rows of `x` with their triangular solution."""
        if self.symbolic.tail and x.size:
            square = self.symbolic.square(self.values)
            rest = x[self.symbolic.head :]
            rest[:] = blas.dtrsm(1.0, square, rest, lower=1, trans_a=transposed)

    def _over_groups(self, work: Callable[[int, int], None]) -> None:
        """Do `work(start, stop)` on each independent group of sparse columns, on several threads."""
        cuts = self.symbolic.cuts
        run_blocks(lambda start, stop: work(int(cuts[start]), int(cuts[stop])), len(cuts) - 1, 1)

    def _over_all(self, work: Callable[[int, int], None]) -> None:
        """Go over the sparse columns, and then over the dense ones, which depend only on those."""
        self._over_groups(work)
        head, tail = self.symbolic.head, self.symbolic.tail
        blocks = _DENSE_BLOCKS if len(self.symbolic.rows) > _FEW_ENTRIES else 1
        block = tail // blocks + 1
        run_blocks(lambda start, stop: work(head + start, head + stop), tail, block)
