"""Z, never formed: its products come from passes over the rows."""

import itertools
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
_BLOCK_ROWS, _MOST_PARTS = 131_072, 8


class RandomDesign:
    """Z for standardised `groupings`. `backs` take each factor's effects to their own units. `weights` average 1."""

    def __init__(self, groupings: Sequence[Grouping], weights: Floats | None = None) -> None:
        reuse_freed_memory()
        standardised = [grouping.standardised(weights) for grouping in groupings]
        self.groupings, self.backs = [pair[0] for pair in standardised], [pair[1] for pair in standardised]
        labels = tuple(grouping.label for grouping in groupings)
        self.layout = Layout(labels, tuple(g.levels for g in groupings), tuple(g.widths for g in groupings))
        self.rows = groupings[0].codes.shape[1]
        members = sum(len(grouping.codes) for grouping in groupings)
        _check_size(self.rows * members * (members + 1) // 2, MAX_ROW_PAIRS, "pairs of levels in rows", labels)
        factors = range(len(groupings))
        pairs, every_cell, entries = [], [], 0
        for first, second in [*zip(factors, factors, strict=True), *itertools.combinations(factors, 2)]:
            left, right, cells = _cells(groupings[first], groupings[second])
            entries += len(left) * len(groupings[first].names) * len(groupings[second].names)
            _check_size(entries, MAX_GRAM_ENTRIES, "pairs of random effects that share a row", labels)
            pairs.append(Pair(first, second, left, right))
            every_cell.append(cells)
        self.pattern = Pattern(self.layout, pairs)
        parts = _parts(self.rows // _BLOCK_ROWS)
        count = -(-self.rows // (parts * _BLOCK_ROWS)) * parts
        edges, ones = [self.rows * n // count for n in range(count + 1)], np.ones(self.rows // count + 1)
        self.blocks = [
            RowBlock(slice(*span), self.groupings, self.pattern, every_cell, ones) for span in itertools.pairwise(edges)
        ]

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
        count = _parts(min(self.rows // _BLOCK_ROWS, self.rows * len(self.pattern.pairs) // (2 * entries)))
        parts = map_blocks(part, len(self.blocks), len(self.blocks) // count if shapes else 1)
        totals = next(parts)
        with np.errstate(all="ignore"):
            for sums in parts:
                for total, own in zip(totals, sums, strict=True):
                    total += own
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
        product, by_level = np.zeros((self.rows, effects.shape[1])), self.layout.to_levels(effects)
        self.add_up(lambda block: block.add_times(by_level, product[block.rows]))
        return product

    def quadratic_forms(self, matrix: Floats) -> Floats:
        """z′Az for each row z of Z, where A is laid out by the pattern: shape (N,)."""
        return np.concatenate([block.quadratic_forms(matrix) for block in self.blocks])


def _parts(most: int) -> int:
    """A power of two, which the usual numbers of cores divide."""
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
        if (parents := parents_of(fine.codes[0], coarse.codes[0], fine.levels)) is not None:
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
