"""The distribution of a sum of independent scores, by Lord and Wingersky's (1984) recursion.

Each sum carries its own scale factor, so a sum that is less likely than the smallest double at every node keeps
its shape across the nodes. Only the span of nodes at which a sum is not negligible is visited.
"""

import math

import numpy as np

from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import kernel, leaf

# Relative to a sum's largest term. Smaller terms would soon be subnormal, and those are slow.
_NEGLIGIBLE = 1e-250


@kernel
def sum_distribution(probabilities: Floats, sizes: Ints, prune: float) -> tuple[Floats, Floats]:
    """P(sum = s at node q) as `shape[s, q]·exp(log_scale[s])`; returns `shape` (S + 1, Q) and `log_scale` (S + 1,).

    `probabilities` (Σ sizes, Q) holds each item's `sizes[j]` categories in turn. Terms below `prune` may be
    dropped on the way; 0 keeps all. A sum that has no term left has a `log_scale` of −∞.
    """
    nodes, sums = probabilities.shape[1], 1
    for size in sizes:
        sums += size - 1
    shape, log_scale, row = np.zeros((sums, nodes)), np.full(sums, -np.inf), np.zeros(nodes)
    span = np.zeros((sums, 2), np.int64)
    shape[0], log_scale[0], span[0, 1] = 1.0, 0.0, nodes
    top = first = 0
    for size in sizes:
        top += size - 1
        for s in range(top, -1, -1):  # downward, so that the sums below still lack this item
            _add_item(s, probabilities[first : first + size], prune, shape, log_scale, span, row)
        first += size
    return shape, log_scale


@leaf
def _add_item(s: int, item: Floats, prune: float, shape: Floats, log_scale: Floats, span: Ints, row: Floats) -> None:
    reach = min(len(item), s + 1)
    scale, low, high = -math.inf, len(row), 0
    for k in range(reach):
        if span[s - k, 1] > span[s - k, 0]:
            scale, low, high = max(scale, log_scale[s - k]), min(low, span[s - k, 0]), max(high, span[s - k, 1])
    for k in range(reach):
        start, stop = span[s - k, 0], span[s - k, 1]
        factor = math.exp(log_scale[s - k] - scale)
        into, earlier, chance = row[start:stop], shape[s - k, start:stop], item[k, start:stop]
        for q in range(stop - start):
            into[q] += factor * earlier[q] * chance[q]
    peak = 0.0
    for value in row[low:high]:
        peak = value if value > peak else peak
    floor = max(peak * _NEGLIGIBLE, 1e-305, math.exp(min(math.log(prune) - scale, 700.0)) if prune > 0 else 0.0)
    start, stop = low, high
    while start < stop and row[start] < floor:
        start += 1
    while start < stop and row[stop - 1] < floor:
        stop -= 1
    shape[s, span[s, 0] : span[s, 1]] = 0.0
    into, kept, inverse = shape[s, start:stop], row[start:stop], 1.0 / peak
    for q in range(len(kept)):
        into[q] = kept[q] * inverse
    row[low:high] = 0.0
    span[s, 0], span[s, 1] = (start, stop) if start < stop else (0, 0)
    log_scale[s] = scale + math.log(peak) if start < stop else -math.inf
