"""Persons as the engine takes them: ordered by group, with equal response patterns pooled."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from ogive.core.irt.models.counts import answered_bits
from ogive.core.irt.models.responses import Responses, tally
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.memory import reuse_freed_memory
from ogive.core.numerics.threads import map_blocks, run_blocks

Result = TypeVar("Result")

# A thread takes a run of blocks at a time, with sums of its own: few enough to merge, and enough to share out evenly.
_RUNS = 24
_LONGEST_RUN = 16
_ROWS_A_TALLY = 100_000
# The bits of a signed integer, which names a response pattern.
_KEY_BITS = 63


class Block(NamedTuple):
    """Consecutive rows of one group. `number` counts the blocks of a pass."""

    group: int
    rows: slice
    number: int


@dataclass(frozen=True, eq=False)
class Sample:
    """N rows, of which group g has those from `bounds[g]` up to `bounds[g + 1]`."""

    responses: Responses
    weights: Floats  # (N,) summed over a row's persons
    squares: Floats  # (N,) the same sum of their squares
    design: Floats  # (N, K) the covariates
    bounds: Ints  # (G + 1,)
    row_of: Ints  # (persons,) the row that stands for each person given
    clusters: Ints | None = None  # (N,)

    @classmethod
    def of(
        cls,
        responses: Responses,
        weights: Floats | None = None,
        groups: Ints | None = None,
        design: Floats | None = None,
        clusters: Ints | None = None,
        pool: bool = True,
    ) -> "Sample":
        """From a row for each person. `groups` and `clusters` are numbered from 0, with no number unused."""
        count = len(responses.codes)
        weights = np.ones(count) if weights is None else weights
        groups = np.zeros(count, np.int64) if groups is None else groups
        design = np.empty((count, 0)) if design is None else design
        only_patterns_differ = not design.shape[1] and not responses.values.size and clusters is None
        keys = _pattern_keys(responses.codes, groups) if pool and only_patterns_differ else None
        kept: Ints | slice
        if keys is None:
            kept, row_of = _sorted_by_booklet(responses.codes, groups)
        else:
            _, kept, row_of = np.unique(keys, return_index=True, return_inverse=True)
        values = responses.values[kept] if responses.values.size else responses.values
        return cls(
            responses=Responses(np.ascontiguousarray(responses.codes[kept]), np.ascontiguousarray(values)),
            weights=np.bincount(row_of, weights).astype(np.float64),
            squares=np.bincount(row_of, weights**2).astype(np.float64),
            design=design[kept],
            bounds=np.searchsorted(groups[kept], np.arange(groups.max() + 2)),
            row_of=row_of,
            clusters=None if clusters is None else clusters[kept],
        )

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def groups(self) -> list[slice]:
        """Each group's rows."""
        return [slice(start, stop) for start, stop in pairwise(self.bounds.tolist())]

    @cached_property
    def answered(self) -> Ints:
        """How many items each row answered."""
        answered = np.empty(len(self), np.int64)

        def count(start: int, stop: int) -> None:
            tally(self.responses.rows(start, stop), answered[start:stop], np.empty(stop - start))

        run_blocks(count, len(self), _ROWS_A_TALLY)
        return answered

    @cached_property
    def cross_products(self) -> list[Floats]:
        """For each group, the weighted cross-products (1 + K, 1 + K) of a constant and the covariates."""
        features = (self.features(rows) * np.sqrt(self.weights[rows, None]) for rows in self.groups)
        return [rooted.T @ rooted for rooted in features]

    @cached_property
    def group_weights(self) -> Floats:
        """Each group's total weight: (G,)."""
        return np.array([cross_products[0, 0] for cross_products in self.cross_products])

    @cached_property
    def mean_weight(self) -> float:
        """A person's weight, on average. A log-likelihood divided by this does not depend on the weights' unit."""
        return float(self.weights.sum() / len(self.row_of))

    def of_block(self, block: Block) -> Responses:
        return self.responses.rows(block.rows.start, block.rows.stop)

    def features(self, rows: slice) -> Floats:
        """A constant and the covariates: (n, 1 + K)."""
        return np.column_stack((np.ones(len(self.weights[rows])), self.design[rows]))

    def blocks(self, size: int) -> list[Block]:
        """All the rows, in blocks of at most `size`."""
        spans = [
            (group, slice(start, min(start + size, rows.stop)))
            for group, rows in enumerate(self.groups)
            for start in range(rows.start, rows.stop, size)
        ]
        return [Block(*span, number) for number, span in enumerate(spans)]

    def map(self, work: Callable[[list[Block]], Result], size: int) -> Iterator[Result]:
        """`work` on runs of blocks of at most `size` rows, on threads and in order. The runs depend on sizes alone."""
        reuse_freed_memory()
        blocks_a_run = min(max(len(self) // (size * _RUNS), 1), _LONGEST_RUN)
        rows_a_run = size * blocks_a_run
        runs = [list(run) for _, run in groupby(self.blocks(size), lambda block: block.rows.start // rows_a_run)]
        return map_blocks(lambda number, _: work(runs[number]), len(runs), 1)


def _pattern_keys(codes: Codes, groups: Ints) -> Ints | None:
    """Each person's group and responses as the digits of one integer, or None if that would not fit."""
    if codes.shape[1] >= _KEY_BITS:
        return None
    radix = int(codes.max(initial=0)) + 2  # the categories, and one digit for a missing response
    if (int(groups.max()) + 1) * radix ** codes.shape[1] >= 2**_KEY_BITS:
        return None
    keys = groups.copy()
    for column in codes.T:
        keys = keys * radix + (column + 1)
    return keys


def _sorted_by_booklet(codes: Codes, groups: Ints) -> tuple[Ints | slice, Ints]:
    """The persons in their new order, and each person's place in it.

    Within a group, those who skip the same items become neighbours, so a block of a booklet design touches few items.
    """
    given = answered_bits(codes)
    if not groups.any() and np.array_equal(given[1:], given[:-1]):
        return slice(None), np.arange(len(codes))
    order = np.lexsort((*given.T[::-1], groups))
    row_of = np.empty(len(codes), np.int64)
    row_of[order] = np.arange(len(codes))
    return order, row_of
