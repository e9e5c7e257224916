"""The distribution of a sum of independent scores, by Lord and Wingersky's (1984) recursion.

At each of Q nodes, an item with category probabilities p(k) turns the distribution of the sum so far into

    P(s) ← Σₖ P(s − k)·p(k).

Here P(s) at node q is held as shape[s, q]·exp(log_scale[s]), so a sum that is less likely than the smallest double
at every node keeps its shape across the nodes. Only the span of nodes at which a sum is not negligible is visited.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

# Terms below the first share of a sum's largest, or below the second number, would soon be subnormal and slow.
_NEGLIGIBLE_SHARE = 1e-250
_SMALLEST_TERM = 1e-305
_LARGEST_EXPONENT = 700.0


class _Sums(NamedTuple):
    """Sum s is zero but at the nodes from `start[s]` up to `stop[s]`."""

    shape: Floats  # (S + 1, Q)
    log_scale: Floats  # (S + 1,)
    start: Ints  # (S + 1,)
    stop: Ints  # (S + 1,)


@kernel
def sum_distribution(probabilities: Floats, sizes: Ints, prune: float) -> tuple[Floats, Floats]:
    """`shape` (S + 1, Q) and `log_scale` (S + 1,) of the sums from 0 to S.

    `probabilities` (Σ sizes, Q) holds each item's `sizes[j]` categories in turn. Terms below `prune` may be
    dropped on the way; 0 keeps all. A sum that has no term left has a `log_scale` of −∞.
    """
    nodes = probabilities.shape[1]
    count = 1
    for size in sizes:
        count += size - 1
    sums = _Sums(
        np.zeros((count, nodes)), np.full(count, -np.inf), np.zeros(count, np.int64), np.zeros(count, np.int64)
    )
    # Before any item, the sum is surely 0.
    sums.shape[0] = 1.0
    sums.log_scale[0] = 0.0
    sums.stop[0] = nodes

    row = np.zeros(nodes)
    highest_sum = first_category = 0
    for size in sizes:
        highest_sum += size - 1
        for s in range(highest_sum, -1, -1):  # downward, so that the sums below still lack this item
            _add_item(sums, s, probabilities[first_category : first_category + size], prune, row)
        first_category += size
    return sums.shape, sums.log_scale


@leaf
def _add_item(sums: _Sums, s: int, item: Floats, prune: float, row: Floats) -> None:
    """Take one step of the recursion for sum s. `row` (Q,) is zero before and after."""
    categories = min(len(item), s + 1)
    log_scale = -math.inf
    low = len(row)
    high = 0
    for k in range(categories):
        if sums.stop[s - k] > sums.start[s - k]:
            log_scale = max(log_scale, sums.log_scale[s - k])
            low = min(low, sums.start[s - k])
            high = max(high, sums.stop[s - k])
    for k in range(categories):
        start = sums.start[s - k]
        stop = sums.stop[s - k]
        factor = math.exp(sums.log_scale[s - k] - log_scale)
        terms = row[start:stop]
        earlier = sums.shape[s - k, start:stop]
        probability = item[k, start:stop]
        for q in range(stop - start):
            terms[q] += factor * earlier[q] * probability[q]
    _store(sums, s, row, low, high, log_scale, prune)
    row[low:high] = 0.0


@inline
def _store(sums: _Sums, s: int, row: Floats, start: int, stop: int, log_scale: float, prune: float) -> None:
    """Make `row[start:stop]`·exp(`log_scale`) sum s, without its negligible ends and scaled to a peak of 1."""
    peak = 0.0
    for term in row[start:stop]:
        if term > peak:
            peak = term
    floor = max(peak * _NEGLIGIBLE_SHARE, _SMALLEST_TERM)
    if prune > 0:
        floor = max(floor, math.exp(min(math.log(prune) - log_scale, _LARGEST_EXPONENT)))
    while start < stop and row[start] < floor:
        start += 1
    while start < stop and row[stop - 1] < floor:
        stop -= 1

    sums.shape[s, sums.start[s] : sums.stop[s]] = 0.0
    if start >= stop:
        sums.start[s] = sums.stop[s] = 0
        sums.log_scale[s] = -math.inf
        return
    shape = sums.shape[s, start:stop]
    kept = row[start:stop]
    inverse_peak = 1.0 / peak
    for q in range(len(kept)):
        shape[q] = kept[q] * inverse_peak
    sums.start[s], sums.stop[s] = start, stop
    sums.log_scale[s] = log_scale + math.log(peak)
