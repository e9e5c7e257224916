"""Counts over all persons' responses, taken on threads."""

import numpy as np

from ogive.core.irt.models.responses import MISSING
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import leaf
from ogive.core.numerics.threads import map_blocks

# The responses that a thread takes at a time.
_CELLS = 2_000_000
# A thread fills a table of its own, which pays only if it counts this many responses for each of the table's cells.
_RESPONSES_A_CELL = 20


def answered_bits(codes: Codes, chosen: Ints | None = None) -> np.ndarray:
    """Which of the `chosen` items (by default all) each person answered, packed eight to a byte."""

    def pack(start: int, stop: int) -> np.ndarray:
        own = codes[start:stop] if chosen is None else codes[start:stop].take(chosen, axis=1)
        return np.packbits(own != MISSING, axis=1)

    return np.concatenate(list(map_blocks(pack, len(codes), 1 + _CELLS // codes.shape[1])))


def category_counts(codes: Codes, weights: Floats, size: Ints) -> list[Floats]:
    """For each item of `size` (J,) categories, their weights."""
    tables = _counts(codes, weights, np.arange(len(codes)), np.arange(len(size)), size, scores=1)
    return [table[0] for table in tables]


def score_counts(codes: Codes, weights: Floats, rows: Ints, chosen: Ints, size: Ints) -> list[Floats]:
    """For each `chosen` item, the weights (scores, categories) among `rows`, by the summed score on those items."""
    highest_score = int((size - 1).sum())
    return _counts(codes, weights, rows, chosen, size, scores=highest_score + 1)


def _counts(codes: Codes, weights: Floats, rows: Ints, chosen: Ints, size: Ints, scores: int) -> list[Floats]:
    """Each chosen item's table (scores, categories). If `scores` is 1, all persons are counted in the same row."""
    # Each item has a further column, before its own, for responses that are no category.
    first_column = np.cumsum(size + 1) - size
    total = np.zeros((scores, int((size + 1).sum())))

    def count(start: int, stop: int) -> Floats:
        part = np.zeros(total.shape)
        _add_counts(codes, weights, rows[start:stop], chosen, first_column, part)
        return part

    rows_at_a_time = 1 + max(_CELLS, _RESPONSES_A_CELL * total.size) // len(chosen)
    for part in map_blocks(count, len(rows), rows_at_a_time):
        total += part
    return [total[:, start : start + categories] for start, categories in zip(first_column, size, strict=True)]


@leaf
def _add_counts(codes: Codes, weights: Floats, rows: Ints, chosen: Ints, first_column: Ints, out: Floats) -> None:
    # An unsigned index spares the check for a negative one.
    for i in rows:
        pattern = codes[i]
        score = 0
        if len(out) > 1:
            for c in range(len(chosen)):
                score += pattern[np.uint64(chosen[c])]
        counts = out[score]
        weight = weights[i]
        for c in range(len(chosen)):
            category = max(pattern[np.uint64(chosen[c])], MISSING)
            counts[np.uint64(first_column[c] + category)] += weight
