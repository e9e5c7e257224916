"""Z, never formed: its products come from passes over the rows."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ogive.core.errors import TooLargeError, listed
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.memory import reuse_freed_memory
from ogive.core.numerics.threads import map_blocks
from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.layout import Layout
from ogive.core.regression.mixed.pattern import Pair, Pattern
from ogive.core.regression.mixed.row_block import RowBlock
from ogive.core.regression.nesting import parents_of

# Rows times the pairs of levels that meet in a row.
MAX_ROW_PAIRS = 400_000_000
MAX_GRAM_ENTRIES = 60_000_000
# A block has about this many rows. A pass is made in this many parts at most, each with sums of its own.
_BLOCK_ROWS = 131_072
_MOST_PARTS = 8
# Ticking off a table of all pairs of levels is quicker than sorting, while it has at most this many for each row.
_TABLE_CELLS_PER_ROW = 4


class RandomDesign:
    """Z for the standardised `groupings`, under `weights` that average 1.

    `to_given_units` has for each factor the matrix (K, K) that takes its effects back to the formula's columns.
    """

    def __init__(self, groupings: Sequence[Grouping], weights: Floats | None = None) -> None:
        reuse_freed_memory()
        standardised = [grouping.standardised(weights) for grouping in groupings]
        self.groupings = [grouping for grouping, _ in standardised]
        self.to_given_units = [matrix for _, matrix in standardised]
        self.rows = groupings[0].codes.shape[1]
        self.layout = Layout(
            labels=tuple(grouping.label for grouping in groupings),
            levels=tuple(grouping.levels for grouping in groupings),
            widths=tuple(grouping.widths for grouping in groupings),
        )
        pairs, row_cells = self._find_pairs()
        self.pattern = Pattern(self.layout, pairs)
        self.blocks = self._divide_rows(row_cells)

    def _find_pairs(self) -> tuple[list[Pair], list[Ints]]:
        """The levels that meet, for each factor with itself and then with each later one; and the rows' cells."""
        labels, effect_counts = self.layout.labels, self.layout.effect_counts
        members = sum(len(grouping.codes) for grouping in self.groupings)
        _check_size(self.rows * members * (members + 1) // 2, MAX_ROW_PAIRS, "pairs of levels in rows", labels)
        factors = range(len(self.groupings))
        pairs, row_cells, entries = [], [], 0
        for first, second in [*zip(factors, factors, strict=True), *itertools.combinations(factors, 2)]:
            left, right, cells = _cells(self.groupings[first], self.groupings[second])
            entries += len(left) * effect_counts[first] * effect_counts[second]
            _check_size(entries, MAX_GRAM_ENTRIES, "pairs of random effects that share a row", labels)
            pairs.append(Pair(first, second, left, right))
            row_cells.append(cells)
        return pairs, row_cells

    def _divide_rows(self, row_cells: Sequence[Ints]) -> list[RowBlock]:
        """Blocks of equal size, whose number the parts of a pass divide."""
        parts = _part_count(self.rows // _BLOCK_ROWS)
        count = parts * math.ceil(self.rows / (parts * _BLOCK_ROWS))
        edges = [self.rows * number // count for number in range(count + 1)]
        ones = np.ones(self.rows // count + 1)
        spans = itertools.pairwise(edges)
        return [RowBlock(slice(start, stop), self.groupings, self.pattern, row_cells, ones) for start, stop in spans]

    def add_up(self, work: Callable[..., None], *shapes: int | tuple[int, ...]) -> list[Floats]:
        """One pass: `work(block, *sums)` adds each block's share to arrays of these `shapes`.

        Threads take parts of the rows, which do not depend on how many threads there are.
        """

        def part(start: int, stop: int) -> list[Floats]:
            sums = [np.zeros(shape) for shape in shapes]
            with np.errstate(all="ignore"):
                for block in self.blocks[start:stop]:
                    work(block, *sums)
            return sums

        # Clearing and adding up the parts' sums must cost little beside the rows.
        entries = sum(int(np.prod(shape)) for shape in shapes) + 1
        affordable = self.rows * len(self.pattern.pairs) // (2 * entries)
        count = _part_count(min(self.rows // _BLOCK_ROWS, affordable))
        parts = map_blocks(part, len(self.blocks), len(self.blocks) // count if shapes else 1)
        totals = next(parts)
        with np.errstate(all="ignore"):
            for sums in parts:
                for total, addition in zip(totals, sums, strict=True):
                    total += addition
        return totals

    def gram(self, weights: Floats) -> Floats:
        """Z′WZ, laid out by the pattern."""
        return self.add_up(lambda block, gram: block.add_gram(weights[block.rows], gram), self.pattern.size)[0]

    def sums(self, columns: Floats, weights: Floats) -> Floats:
        """Z′W times `columns` (N, M): shape (Q, M)."""

        def add(block: RowBlock, sums: Floats) -> None:
            block.add_sums(np.ascontiguousarray(columns[block.rows]), weights[block.rows], sums)

        return self.layout.from_levels(self.add_up(add, (self.layout.size, columns.shape[1]))[0])

    def times(self, effects: Floats) -> Floats:
        """Z times `effects` (Q, M): shape (N, M)."""
        product = np.zeros((self.rows, effects.shape[1]))
        by_level = self.layout.to_levels(effects)
        self.add_up(lambda block: block.add_times(by_level, product[block.rows]))
        return product

    def quadratic_forms(self, matrix: Floats) -> Floats:
        """z′Az for each row z of Z, where A is laid out by the pattern: shape (N,)."""
        return np.concatenate([block.quadratic_forms(matrix) for block in self.blocks])


def _part_count(most: int) -> int:
    """The largest power of two up to `most`, which the usual numbers of cores divide."""
    return 1 << max(min(most, _MOST_PARTS).bit_length() - 1, 0)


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
        parents = parents_of(fine.codes[0], coarse.codes[0], fine.levels)
        if parents is not None:  # Nested factors have a cell for each level of the finer one.
            children = np.arange(fine.levels)
            return (children, parents, fine.codes) if fine is first else (parents, children, fine.codes)
    keys = (first.codes[:, None] * second.levels + second.codes).reshape(-1, first.codes.shape[1])
    if first.levels * second.levels <= _TABLE_CELLS_PER_ROW * keys.size:
        seen = np.zeros(first.levels * second.levels, dtype=bool)
        seen[keys] = True
        met = np.flatnonzero(seen)
        cells = (np.cumsum(seen) - 1)[keys]
    else:
        met, cells = np.unique(keys, return_inverse=True)
    return met // second.levels, met % second.levels, cells.reshape(keys.shape)
