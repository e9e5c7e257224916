"""Symmetric matrices shaped like Z′WZ: a small block for each two levels that share a row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numba import uint64

from ogive.core.errors import listed
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, leaf
from ogive.core.regression.mixed.layout import Layout, Squares
from ogive.core.regression.mixed.sparse.cholesky import Cholesky
from ogive.core.regression.mixed.sparse.ordering import elimination_order
from ogive.core.regression.mixed.sparse.symbolic import Symbolic, analyse

Array = TypeVar("Array", Floats, Ints)


@dataclass(frozen=True, eq=False)
class Pair:
    """The cells of two factors: their levels `left` and `right` (C,) meet. A factor with itself lists both halves."""

    first: int
    second: int
    left: Ints
    right: Ints


class Pattern:
    """A matrix is a flat array: for each pair, its (C, K, K′) blocks. The first pairs are each factor with itself."""

    def __init__(self, layout: Layout, pairs: Sequence[Pair]) -> None:
        self.layout, self.pairs = layout, pairs
        widths = [len(mask) for mask in layout.masks]
        self._shapes = [(len(pair.left), widths[pair.first], widths[pair.second]) for pair in pairs]
        self._starts = np.cumsum([0, *(np.prod(shape) for shape in self._shapes)])
        # The entries from here on stand for their mirror images too.
        self._crossed = int(self._starts[len(layout.levels)])
        self.size = int(self._starts[-1])
        self.rows, self.columns = np.empty((2, self.size), dtype=np.int64)
        for (pair, rows), (_, columns) in zip(self.blocks(self.rows), self.blocks(self.columns), strict=True):
            rows[:] = self._indices(pair.first, pair.left)[:, :, None]
            columns[:] = self._indices(pair.second, pair.right)[:, None, :]

    def blocks(self, matrix: Array) -> Iterator[tuple[Pair, Array]]:
        for number, pair in enumerate(self.pairs):
            yield pair, matrix[self._starts[number] : self._starts[number + 1]].reshape(self._shapes[number])

    def diagonal_blocks(self, matrix: Floats) -> list[Floats]:
        """For each factor, the block (levels, K, K) of every level with itself."""
        own = ((pair, blocks) for pair, blocks in self.blocks(matrix) if pair.first == pair.second)
        levels = self.layout.levels
        return [blocks if len(blocks) == levels[p.first] else blocks[p.left == p.right] for p, blocks in own]

    def times(self, matrix: Floats, effects: Floats) -> Floats:
        """The matrix times `effects` (Q, M)."""
        product = np.zeros(effects.shape)
        _multiply(self.rows, self.columns, matrix, self._crossed, np.ascontiguousarray(effects), product)
        return product

    def between(self, squares: Squares, matrix: Floats) -> Floats:
        """S′AS, where S repeats each factor's square over its levels."""
        result = np.empty_like(matrix)
        for (pair, blocks), (_, out) in zip(self.blocks(matrix), self.blocks(result), strict=True):
            both = np.einsum("ab,cd->acbd", squares[pair.first], squares[pair.second]).reshape(blocks[0].size, -1)
            multiply = np.multiply if both.size == 1 else np.matmul
            multiply(blocks.reshape(len(blocks), -1), both, out=out.reshape(len(out), -1))
        return result

    def contractions(self, matrix: Floats, other: Floats) -> Iterator[tuple[Pair, Floats]]:
        """For each pair, Σ A[a, c]·B[b, d] over its cells, indexed [a, c, b, d]."""
        for (pair, left), (_, right) in zip(self.blocks(matrix), self.blocks(other), strict=True):
            yield pair, (left.reshape(len(left), -1).T @ right.reshape(len(left), -1)).reshape(left.shape[1:] * 2)

    def trace(self, matrix: Floats, other: Floats) -> float:
        """tr(AB)."""
        return float(matrix @ other + matrix[self._crossed :] @ other[self._crossed :])

    def trace_gradient(self, roots: Squares, matrix: Floats, other: Floats) -> list[Floats]:
        """Half the gradient of tr(Λ′AΛ·B) in each factor's whole block of Λ."""
        halves = [np.zeros_like(root) for root in roots]
        for pair, sums in self.contractions(matrix, other):
            halves[pair.first] += np.einsum("acbd,cd->ab", sums, roots[pair.second])
            if pair.first != pair.second:
                halves[pair.second] += np.einsum("acbd,ab->cd", sums, roots[pair.first])
        return halves

    def factorise(self, roots: Squares, gram: Floats) -> Cholesky:
        """The factor of M = Λ′AΛ + I."""
        symbolic, places = self._analysis
        values = np.zeros(symbolic.length)
        values[places] = self.between(roots, gram)
        values[symbolic.diagonal] += 1.0
        return Cholesky(symbolic, values)

    def inverse(self, factor: Cholesky) -> Floats:
        """M⁻¹ at the entries of this pattern."""
        return factor.inverse()[self._analysis[1]]

    def _indices(self, factor: int, levels: Ints) -> Ints:
        """Where the effects (C, K) of some levels lie."""
        layout = self.layout
        return levels[:, None] + (layout.starts[factor] + layout.levels[factor] * np.arange(len(layout.masks[factor])))

    @cached_property
    def _analysis(self) -> tuple[Symbolic, Ints]:
        levels = np.array(self.layout.levels)
        firsts = np.cumsum(levels) - levels
        links = [pair for pair in self.pairs if pair.first != pair.second or len(pair.left) > levels[pair.first]]
        left = np.concatenate([levels[:0], *(firsts[pair.first] + pair.left for pair in links)])
        right = np.concatenate([levels[:0], *(firsts[pair.second] + pair.right for pair in links)])
        nested = all(len(pair.left) == max(levels[pair.first], levels[pair.second]) for pair in self.pairs)
        nodes = elimination_order(levels, left[left != right], right[left != right], nested)
        return analyse(self._effects_of(nodes), self.rows, self.columns, listed(self.layout.labels))

    def _effects_of(self, nodes: Ints) -> Ints:
        """An order of the effects from one of the levels: a level's effects stay together."""
        if len(nodes) == self.layout.size:
            return nodes
        ranks = np.empty_like(nodes)
        ranks[nodes] = np.arange(len(nodes))
        parts = np.split(ranks, np.cumsum(self.layout.levels)[:-1])
        owners = [np.tile(part, len(mask)) for part, mask in zip(parts, self.layout.masks, strict=True)]
        return np.argsort(np.concatenate(owners), kind="stable")


@leaf
def _multiply(rows: Ints, columns: Ints, values: Floats, crossed: int, x: Floats, out: Floats) -> None:
    """The commonest numbers of vectors are passed as constants, for which the compiler unrolls the inner loop."""
    if x.shape[1] == 2:
        _add_product(rows, columns, values, crossed, x, out, 2)
    elif x.shape[1] == 3:
        _add_product(rows, columns, values, crossed, x, out, 3)
    else:
        _add_product(rows, columns, values, crossed, x, out, x.shape[1])


@inline
def _add_product(rows: Ints, columns: Ints, values: Floats, crossed: int, x: Floats, out: Floats, sides: int) -> None:
    for entry in range(len(values)):
        row, column, value = uint64(rows[entry]), uint64(columns[entry]), values[entry]
        for side in range(sides):
            out[row, side] += value * x[column, side]
            if entry >= crossed:
                out[column, side] += value * x[row, side]
