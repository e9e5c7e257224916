"""Counts over all persons' responses, taken on threads."""

import numpy as np

from ogive.core.irt.models.responses import MISSING
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import leaf
from ogive.core.numerics.threads import map_blocks

_CELLS = 2_000_000


def answered_bits(codes: Codes, chosen: Ints | None = None) -> np.ndarray:
    """Which of the `chosen` items (by default all) each person answered, packed eight to a byte."""

    def pack(start: int, stop: int) -> np.ndarray:
        own = codes[start:stop] if chosen is None else codes[start:stop].take(chosen, axis=1)
        return np.packbits(own != MISSING, axis=1)

    return np.concatenate(list(map_blocks(pack, len(codes), 1 + _CELLS // codes.shape[1])))


def category_counts(codes: Codes, weights: Floats, size: Ints) -> list[Floats]:
    """For each item of `size` (J,) categories, their weights."""
    return [own[0] for own in _counts(codes, weights, np.arange(len(codes)), np.arange(len(size)), size, 1)]


def score_counts(codes: Codes, weights: Floats, rows: Ints, chosen: Ints, size: Ints) -> list[Floats]:
    """For each `chosen` item, the weights (scores, categories) among `rows`, by the summed score on those items."""
    return _counts(codes, weights, rows, chosen, size, int((size - 1).sum()) + 1)


def _counts(codes: Codes, weights: Floats, rows: Ints, chosen: Ints, size: Ints, scores: int) -> list[Floats]:
    # Each item has a further column, before its own, for responses that are no category.
    first, total = np.cumsum(size + 1) - size, np.zeros((scores, int((size + 1).sum())))

    def count(start: int, stop: int) -> Floats:
        part = np.zeros(total.shape)
        _add_counts(codes, weights, rows[start:stop], chosen, first, part)
        return part

    for part in map_blocks(count, len(rows), 1 + max(_CELLS, 20 * total.size) // len(chosen)):
        total += part
    return [total[:, start : start + own] for start, own in zip(first, size, strict=True)]


@leaf
def _add_counts(codes: Codes, weights: Floats, rows: Ints, chosen: Ints, first: Ints, out: Floats) -> None:
    for i in rows:
        own, score = codes[i], 0
        for c in range(len(chosen) if len(out) > 1 else 0):
            score += own[np.uint64(chosen[c])]
        into, weight = out[score], weights[i]
        for c in range(len(chosen)):
            into[np.uint64(first[c] + max(own[np.uint64(chosen[c])], MISSING))] += weight
