"""Symmetric matrices shaped like Z′WZ: a small block for each two levels that share a row.

Two such levels make a cell, and its block is (K, K′) for the two factors' effects. Λ repeats one block over a factor's
levels, so Λ′AΛ has the same pattern as A, and the gradient of log|M| needs M⁻¹ on that pattern only.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numba import uint64

from ogive.core.errors import listed
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, leaf
from ogive.core.regression.indexing import consecutive_slices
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
        self.layout = layout
        self.pairs = pairs
        counts = layout.effect_counts
        self._shapes = [(len(pair.left), counts[pair.first], counts[pair.second]) for pair in pairs]
        self._spans = consecutive_slices(math.prod(shape) for shape in self._shapes)
        self.size = self._spans[-1].stop
        # From here on the entries lie between two factors, and stand for their mirror images too.
        self._first_mirrored = self._spans[len(layout.levels) - 1].stop
        # Each entry's row and column in the whole matrix (Q, Q).
        self.rows, self.columns = np.empty((2, self.size), dtype=np.int64)
        for (pair, rows), (_, columns) in zip(self.blocks(self.rows), self.blocks(self.columns), strict=True):
            rows[:] = self._indices(pair.first, pair.left)[:, :, None]
            columns[:] = self._indices(pair.second, pair.right)[:, None, :]

    def blocks(self, matrix: Array) -> Iterator[tuple[Pair, Array]]:
        """Each pair with a view (C, K, K′) of its blocks."""
        for pair, span, shape in zip(self.pairs, self._spans, self._shapes, strict=True):
            yield pair, matrix[span].reshape(shape)

    def diagonal_blocks(self, matrix: Floats) -> list[Floats]:
        """For each factor, the block (levels, K, K) of every level with itself."""
        return [
            blocks[pair.left == pair.right] if self._links_levels(pair) else blocks
            for pair, blocks in self.blocks(matrix)
            if pair.first == pair.second
        ]

    def _links_levels(self, pair: Pair) -> bool:
        """Whether different levels meet in the pair. Within one factor they do only under multiple membership."""
        return pair.first != pair.second or len(pair.left) > self.layout.levels[pair.first]

    def times(self, matrix: Floats, effects: Floats) -> Floats:
        """The matrix times `effects` (Q, M)."""
        product = np.zeros(effects.shape)
        _multiply(self.rows, self.columns, matrix, self._first_mirrored, np.ascontiguousarray(effects), product)
        return product

    def between(self, squares: Squares, matrix: Floats) -> Floats:
        """S′AS, where S repeats each factor's square over its levels."""
        result = np.empty_like(matrix)
        for (pair, blocks), (_, out) in zip(self.blocks(matrix), self.blocks(result), strict=True):
            # S₁′·block·S₂ for all cells at once, as the flattened blocks times the Kronecker product.
            kronecker = np.einsum("ab,cd->acbd", squares[pair.first], squares[pair.second]).reshape(blocks[0].size, -1)
            multiply = np.multiply if kronecker.size == 1 else np.matmul
            multiply(blocks.reshape(len(blocks), -1), kronecker, out=out.reshape(len(out), -1))
        return result

    def contractions(self, matrix: Floats, other: Floats) -> Iterator[tuple[Pair, Floats]]:
        """For each pair, Σ A[a, c]·B[b, d] over its cells, indexed [a, c, b, d]."""
        for (pair, left), (_, right) in zip(self.blocks(matrix), self.blocks(other), strict=True):
            cells, *block_shape = left.shape
            sums = left.reshape(cells, -1).T @ right.reshape(cells, -1)
            yield pair, sums.reshape(*block_shape, *block_shape)

    def trace(self, matrix: Floats, other: Floats) -> float:
        """tr(AB)."""
        return float(matrix @ other + matrix[self._first_mirrored :] @ other[self._first_mirrored :])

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
        _, places = self._analysis
        return factor.inverse()[places]

    def _indices(self, factor: int, levels: Ints) -> Ints:
        """Where the effects (C, K) of some levels lie."""
        layout = self.layout
        effect_starts = layout.starts[factor] + layout.levels[factor] * np.arange(layout.effect_counts[factor])
        return levels[:, None] + effect_starts

    @cached_property
    def _analysis(self) -> tuple[Symbolic, Ints]:
        """Where the Cholesky factor has entries, and the place in it of each entry of this pattern."""
        levels = np.array(self.layout.levels)
        firsts = np.cumsum(levels) - levels
        links = [pair for pair in self.pairs if self._links_levels(pair)]
        # The graph whose nodes are the levels of all factors, numbered one factor after another.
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
        owners = [np.tile(part, count) for part, count in zip(parts, self.layout.effect_counts, strict=True)]
        return np.argsort(np.concatenate(owners), kind="stable")


@leaf
def _multiply(rows: Ints, columns: Ints, values: Floats, mirrored: int, x: Floats, out: Floats) -> None:
    """The commonest numbers of vectors are passed as constants, for which the compiler unrolls the inner loop."""
    if x.shape[1] == 2:
        _add_product(rows, columns, values, mirrored, x, out, 2)
    elif x.shape[1] == 3:
        _add_product(rows, columns, values, mirrored, x, out, 3)
    else:
        _add_product(rows, columns, values, mirrored, x, out, x.shape[1])


@inline
def _add_product(rows: Ints, columns: Ints, values: Floats, mirrored: int, x: Floats, out: Floats, sides: int) -> None:
    for entry in range(len(values)):
        row = uint64(rows[entry])
        column = uint64(columns[entry])
        value = values[entry]
        for side in range(sides):
            out[row, side] += value * x[column, side]
            if entry >= mirrored:
                out[column, side] += value * x[row, side]
