"""Some N consecutive rows of the random effects' model matrix Z, and their share of its products.

Z is never formed. For each factor, a row of Z holds that row's `values` (K,) in the columns of its level, and zeros
elsewhere. Under multiple membership it holds them for each of its members, times that member's share. So a product with
Z′ adds rows up by level (`scatter`), and one with Z looks levels up (`gather`). Z has Q columns, and W is diagonal.

A matrix like Z′WZ is stored by its `Pattern`: for each pair of factors, a small block for each cell, which is a level
of the one and a level of the other that share a row.

Here effects lie level by level, as `Layout.to_levels` gives them, so that a row touches one stretch of memory.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.pattern import Pair, Pattern
from ogive.core.regression.mixed.row_kernels import gather, scatter


class RowBlock:
    """`cells` has an array for each pair of the `pattern`: every row's cell, for each two members of the two factors.

    `ones` is at least as long as the block. It stands for absent weights, and for the values of an intercept.
    """

    def __init__(
        self, rows: slice, groupings: Sequence[Grouping], pattern: Pattern, cells: Sequence[Ints], ones: Floats
    ) -> None:
        self.rows = rows
        self.pattern = pattern
        self.groupings = groupings
        self.ones = ones[: rows.stop - rows.start]
        self._cells = [of_pair[:, rows] for of_pair in cells]
        # What multiplies each factor's effects in these rows, (N, K).
        self._values = [self.ones[:, None] if g.values is None else g.values[rows] for g in groupings]

    def add_gram(self, weights: Floats, gram: Floats) -> None:
        """Add Z′WZ to a matrix that is laid out by the pattern."""
        for pair, blocks, cells, shares in self._member_pairs(gram, weights):
            scatter(cells, shares, self._values[pair.first], self._values[pair.second], blocks)

    def add_sums(self, columns: Floats, weights: Floats, sums: Floats) -> None:
        """Add Z′W times C-ordered `columns` (N, M) to `sums` (Q, M)."""
        for factor, blocks in enumerate(self.pattern.layout.level_blocks(sums)):
            for codes, shares in self._members(factor, weights):
                scatter(codes, shares, self._values[factor], columns, blocks)

    def add_times(self, effects: Floats, out: Floats) -> None:
        """Add Z times `effects` (Q, M) to C-ordered `out` (N, M)."""
        for factor, blocks in enumerate(self.pattern.layout.level_blocks(effects)):
            for codes, shares in self._members(factor, self.ones):
                gather(codes, shares, self._values[factor], blocks, out)

    def times(self, effects: Floats) -> Floats:
        """Z times `effects` (Q, 1): shape (N,)."""
        product = np.zeros((len(self.ones), 1))
        self.add_times(effects, product)
        return product[:, 0]

    def quadratic_forms(self, matrix: Floats) -> Floats:
        """z′Az for each row z, where A is laid out by the pattern: shape (N,)."""
        result = np.zeros(len(self.ones))
        for pair, blocks, cells, shares in self._member_pairs(matrix, self.ones):
            products = np.zeros(self._values[pair.second].shape)
            gather(cells, shares, self._values[pair.first], blocks, products)
            products *= self._values[pair.second]
            for column in products.T:
                # A block between two factors stands for its mirror image too.
                result += column if pair.first == pair.second else 2.0 * column
        return result

    def _members(self, factor: int, weights: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Each member's codes (N,), and its shares times `weights` (N,)."""
        grouping = self.groupings[factor]
        for member, codes in enumerate(grouping.codes):
            if grouping.shares is None:
                yield codes[self.rows], weights
            else:
                yield codes[self.rows], weights * grouping.shares[member, self.rows]

    def _member_pairs(self, matrix: Floats, weights: Floats) -> Iterator[tuple[Pair, Floats, Ints, Floats]]:
        """For each pair of factors and a member of each: the `matrix`'s blocks, and the rows' cells and weights."""
        for (pair, blocks), cells in zip(self.pattern.blocks(matrix), self._cells, strict=True):
            member_cells = iter(cells)
            for _, first_weights in self._members(pair.first, weights):
                for _, pair_weights in self._members(pair.second, first_weights):
                    yield pair, blocks, next(member_cells), pair_weights
