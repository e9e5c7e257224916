"""Persons' curves over nodes: read from a likelihood table, turned into posterior masses, and counted back into one.

A table has a row of log-probabilities over the nodes for each response pattern of each small group of items, so a
person's log-likelihood is the sum of one row from each group. A tally is laid out as its table is, and collects the
posterior masses of those who used each row: the expected counts of Bock and Aitkin's (1981) E-step.

The loops take eight nodes at a time, so every array of nodes is padded to a multiple of eight.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.likelihood_table import Layout, pattern_rows, sum_rows
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

# A posterior mass below this adds nothing that a sum could show.
_NEGLIGIBLE_MASS = 1e-17
# This floor on a log mass keeps later products clear of subnormal numbers, which are slow.
_LEAST_LOG_MASS = -200.0
# All persons read so many of their rows before any reads on, so that a large table passes through the cache once.
_ROWS_AT_A_TIME = 32


class PatternRows(NamedTuple):
    """Person i's curve is the sum of a table's first `counts[i]` of `rows[i]`, which are flat positions in it."""

    rows: Ints  # (n, groups)
    counts: Ints  # (n,)
    ones: Floats  # (groups,) the rows' weights, since a fit has no fractional scores


def list_rows(layout: Layout, responses: Responses, width: int) -> PatternRows:
    """Each person's rows in a table that is `width` wide."""
    count = len(responses.codes)
    groups = len(layout.strides)
    listed = PatternRows(np.zeros((count, groups), np.int64), np.empty(count, np.int64), np.ones(groups))
    _list_rows(layout, responses, width, listed)
    return listed


@leaf
def _list_rows(layout: Layout, responses: Responses, width: int, out: PatternRows) -> None:
    groups = int(np.int64(0)), len(out.ones)  # A literal 0 would compile `pattern_rows` anew.
    for i in range(len(out.counts)):
        out.counts[i] = pattern_rows(layout, responses, i, groups, width, out.rows[i], out.ones)


@inline
def add_curve(table: Floats, rows: Ints, ones: Floats, count: int, out: Floats, columns: tuple[int, int]) -> None:
    """Add the listed rows to `out` (Q,), in a range of `columns` that starts at a multiple of eight."""
    for q in range(columns[0], columns[1], 8):
        simd.store(out, q, simd.load(out, q) + sum_rows(table, rows, ones, count, q))


@inline
def count_masses(
    tally: Floats, rows: Ints, count: int, masses: Floats, weight: float, columns: tuple[int, int]
) -> None:
    """The transpose of `add_curve`: add `weight` times `masses` (Q,) to the listed rows."""
    for q in range(columns[0], columns[1], 8):
        mass = simd.load(masses, q)
        if simd.largest(mass) > _NEGLIGIBLE_MASS:
            mass *= weight
            for r in range(np.uint64(count)):
                simd.store(tally, rows[r] + q, simd.load(tally, rows[r] + q) + mass)


@inline
def to_shares(logs: Floats, count: int) -> float:
    """Turn the first `count` of `logs` (Q,) into shares in place (a softmax), and return their log-sum-exp."""
    for q in range(count, len(logs)):
        logs[q] = -math.inf
    peaks = simd.repeat(-math.inf)
    for q in range(0, len(logs), 8):
        peaks = simd.maximum(peaks, simd.load(logs, q))
    peak = simd.largest(peaks)
    sums = simd.repeat(0.0)
    for q in range(0, len(logs), 8):
        mass = simd.exp(simd.maximum(simd.load(logs, q) - peak, _LEAST_LOG_MASS))
        simd.store(logs, q, mass)
        sums += mass
    total = simd.total(sums)
    for q in range(0, len(logs), 8):
        simd.store(logs, q, simd.load(logs, q) * (1.0 / total))
    return peak + math.log(total)


@leaf
def gather(table: Floats, listed: PatternRows, out: Floats) -> None:
    """Add each person's curve to `out` (n, Q)."""
    for first in range(0, len(listed.ones), _ROWS_AT_A_TIME):
        for i in range(len(out)):
            count = min(listed.counts[i] - first, _ROWS_AT_A_TIME)
            if count > 0:
                add_curve(table, listed.rows[i, first:], listed.ones, count, out[i], (0, out.shape[1]))


@leaf
def scatter(tally: Floats, listed: PatternRows, masses: Floats, weights: Floats) -> None:
    """Add each person's weighted `masses` (n, Q) to their rows of the tally."""
    for i in range(len(masses)):
        count_masses(tally, listed.rows[i], listed.counts[i], masses[i], weights[i], (0, masses.shape[1]))


@kernel
def normalise(logs: Floats, count: int) -> Floats:
    """`to_shares` for each row of `logs` (n, Q)."""
    totals = np.empty(len(logs))
    for i in range(len(logs)):
        totals[i] = to_shares(logs[i], count)
    return totals


@leaf
def fold(tally: Floats, size: Ints, layout: Layout, counts: Floats) -> None:
    """The transpose of filling a table: add to the categories' `counts` (Σ size, Q), and use the tally up.

    Item j's category k lies (k + 1)·`stride[j]` rows past the same pattern with that item unanswered. Going from a
    group's last item to its first, each such row is counted for its category and then merged into the earlier row.
    """
    category = len(counts)
    width = tally.shape[1]
    for g in range(len(layout.first_item) - 2, -1, -1):
        for j in range(layout.first_item[g + 1] - 1, layout.first_item[g] - 1, -1):
            for k in range(size[j] - 1, -1, -1):
                category -= 1
                for source in range(layout.first_row[g], layout.first_row[g] + layout.stride[j]):
                    for column in range(0, width, 8):
                        at = source * width + column
                        into = category * width + column
                        mass = simd.load(tally, at + (k + 1) * layout.stride[j] * width)
                        simd.store(tally, at, simd.load(tally, at) + mass)
                        simd.store(counts, into, simd.load(counts, into) + mass)
