"""Z, never formed: its products come from passes over the rows."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ogive.core.errors import TooLargeError, listed
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.layout import Layout
from ogive.core.regression.mixed.pattern import Pair, Pattern
from ogive.core.regression.mixed.row_kernels import gather, scatter

# Rows times the pairs of levels that meet in a row.
MAX_ROW_PAIRS = 400_000_000
MAX_GRAM_ENTRIES = 60_000_000


class RandomDesign:
    """Z for standardised `groupings`. `backs` take each factor's effects to their own units. `weights` average 1."""

    def __init__(self, groupings: Sequence[Grouping], weights: Floats | None = None) -> None:
        standardised = [grouping.standardised(weights) for grouping in groupings]
        self.groupings, self.backs = [pair[0] for pair in standardised], [pair[1] for pair in standardised]
        labels = tuple(grouping.label for grouping in groupings)
        self.layout = Layout(labels, tuple(g.levels for g in groupings), tuple(g.widths for g in groupings))
        self.ones = np.ones(len(groupings[0].values))
        members = sum(len(grouping.codes) for grouping in groupings)
        _check_size(len(self.ones) * members * (members + 1) // 2, MAX_ROW_PAIRS, "pairs of levels in rows", labels)
        factors = range(len(groupings))
        pairs, self._cells, entries = [], [], 0
        for first, second in [*zip(factors, factors, strict=True), *itertools.combinations(factors, 2)]:
            left, right, cells = _cells(groupings[first], groupings[second])
            entries += len(left) * len(groupings[first].names) * len(groupings[second].names)
            _check_size(entries, MAX_GRAM_ENTRIES, "pairs of random effects that share a row", labels)
            pairs.append(Pair(first, second, left, right))
            self._cells.append(cells)
        self.pattern = Pattern(self.layout, pairs)

    def gram(self, weights: Floats) -> Floats:
        """Z′WZ, laid out by the pattern."""
        gram = np.zeros(len(self.pattern.rows))
        for _, blocks, cells, shares, left, right in self._passes(gram, weights):
            scatter(cells, shares, left, right, blocks)
        return gram

    def sums(self, columns: Floats, weights: Floats | None = None) -> Floats:
        """Z′W times C-ordered `columns` (N, M): shape (Q, M)."""
        result = np.empty((self.layout.starts[-1], columns.shape[1]))
        for factor, grouping in enumerate(self.groupings):
            blocks = np.zeros((grouping.levels, len(grouping.names), columns.shape[1]))
            for codes, shares in grouping.members(self.ones if weights is None else weights):
                scatter(codes, shares, grouping.values, columns, blocks)
            self.layout.by_level(result, factor)[:] = blocks
        return result

    def times(self, effects: Floats) -> Floats:
        """Z times `effects` (Q, M): shape (N, M)."""
        result = np.zeros((len(self.ones), effects.shape[1]))
        for factor, grouping in enumerate(self.groupings):
            blocks = np.ascontiguousarray(self.layout.by_level(effects, factor))
            for codes, shares in grouping.members(self.ones):
                gather(codes, shares, grouping.values, blocks, result)
        return result

    def quadratic_forms(self, matrix: Floats) -> Floats:
        """z′Az for each row z of Z, where A is laid out by the pattern: shape (N,)."""
        result = np.zeros(len(self.ones))
        for pair, blocks, cells, shares, left, right in self._passes(matrix, self.ones):
            half = np.zeros(right.shape)
            gather(cells, shares, left, blocks, half)
            result += np.einsum("nk,nk->n", half, right) * (1.0 if pair.first == pair.second else 2.0)
        return result

    def _passes(self, matrix: Floats, weights: Floats) -> Iterator[tuple[Pair, Floats, Ints, Floats, Floats, Floats]]:
        """For each two members of each pair: its blocks, and the rows' cells, weights and values on either side."""
        for (pair, blocks), cells in zip(self.pattern.blocks(matrix), self._cells, strict=True):
            first, second = self.groupings[pair.first], self.groupings[pair.second]
            shares = (both for _, one in first.members(weights) for _, both in second.members(one))
            for own, both in zip(cells, shares, strict=True):
                yield pair, blocks, own, both, first.values, second.values


def _check_size(size: int, most: int, what: str, labels: Sequence[str]) -> None:
    if size > most:
        raise TooLargeError(
            f"The design of {listed(labels)} is too large for memory: it has {size:,} {what}, and the limit is "
            f"{most:,}. Fit parts of the data apart, or leave out a factor or its slopes."
        )


def _cells(first: Grouping, second: Grouping) -> tuple[Ints, Ints, Ints]:
    """The levels (C,) and (C,) that meet, and each row's cell (M·M′, N) for every two of its members."""
    if first.shares is None and second.shares is None:
        if first is second:
            return np.arange(first.levels), np.arange(first.levels), first.codes
        fine, coarse = (first, second) if first.levels >= second.levels else (second, first)
        parents = np.zeros(fine.levels, dtype=np.int64)
        parents[fine.codes] = coarse.codes
        if (parents[fine.codes] == coarse.codes).all():
            own = np.arange(fine.levels)
            return (own, parents, fine.codes) if fine is first else (parents, own, fine.codes)
    keys = (first.codes[:, None] * second.levels + second.codes).reshape(-1, first.codes.shape[1])
    if first.levels * second.levels <= 4 * keys.size:
        seen = np.zeros(first.levels * second.levels, dtype=bool)
        seen[keys] = True
        met, cells = np.flatnonzero(seen), (np.cumsum(seen) - 1)[keys]
    else:
        met, cells = np.unique(keys, return_inverse=True)
    return met // second.levels, met % second.levels, cells.reshape(keys.shape)
