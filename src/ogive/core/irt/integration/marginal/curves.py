"""Persons' curves over nodes: read from a likelihood table, turned into posterior masses, and counted back into one.

A tally is laid out as its table is. Every array of nodes is padded to whole lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.likelihood_table import Layout, pattern_rows, sum_rows
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf


class Listed(NamedTuple):
    """Person i's curve is the sum of a table's first `counts[i]` of `rows[i]`, which are flat positions in it."""

    rows: Ints  # (n, groups)
    counts: Ints  # (n,)
    ones: Floats  # (groups,) the rows' weights, since a fit has no fractional scores


def list_rows(layout: Layout, responses: Responses, width: int) -> Listed:
    """For a table that is `width` wide."""
    count, groups = len(responses.codes), len(layout.strides)
    listed = Listed(np.zeros((count, groups), np.int64), np.empty(count, np.int64), np.ones(groups))
    _list_rows(layout, responses, width, listed)
    return listed


@leaf
def _list_rows(layout: Layout, responses: Responses, width: int, out: Listed) -> None:
    groups = int(np.int64(0)), len(out.ones)  # A literal 0 would compile `pattern_rows` anew.
    for i in range(len(out.counts)):
        out.counts[i] = pattern_rows(layout, responses, i, groups, width, out.rows[i], out.ones)


@inline
def add_curve(table: Floats, rows: Ints, ones: Floats, count: int, out: Floats) -> None:
    """Add the listed rows to `out` (Q,)."""
    for q in range(0, len(out), 8):
        simd.store(out, q, simd.load(out, q) + sum_rows(table, rows, ones, count, q))


@inline
def count_masses(tally: Floats, rows: Ints, count: int, masses: Floats, weight: float) -> None:
    """The transpose of `add_curve`: add `weight` times `masses` (Q,) to the listed rows."""
    for q in range(0, len(masses), 8):
        mass = simd.load(masses, q)
        if simd.largest(mass) > 1e-17:
            mass *= weight
            for r in range(np.uint64(count)):
                simd.store(tally, rows[r] + q, simd.load(tally, rows[r] + q) + mass)


@inline
def to_shares(logs: Floats, count: int) -> float:
    """Turn the first `count` of `logs` (Q,) into shares, and return the log of their sum."""
    for q in range(count, len(logs)):
        logs[q] = -math.inf
    peaks, sums = simd.repeat(-math.inf), simd.repeat(0.0)
    for q in range(0, len(logs), 8):
        peaks = simd.maximum(peaks, simd.load(logs, q))
    peak = simd.largest(peaks)
    for q in range(0, len(logs), 8):
        # The floor keeps later products clear of subnormal numbers, which are slow.
        mass = simd.exp(simd.maximum(simd.load(logs, q) - peak, -200.0))
        simd.store(logs, q, mass)
        sums += mass
    total = simd.total(sums)
    for q in range(0, len(logs), 8):
        simd.store(logs, q, simd.load(logs, q) * (1.0 / total))
    return peak + math.log(total)


@leaf
def gather(table: Floats, listed: Listed, out: Floats) -> None:
    """Add each person's curve to `out` (n, Q)."""
    for i in range(len(out)):
        add_curve(table, listed.rows[i], listed.ones, listed.counts[i], out[i])


@leaf
def scatter(tally: Floats, listed: Listed, masses: Floats, weights: Floats) -> None:
    """Add each person's weighted `masses` (n, Q) to their rows of the tally."""
    for i in range(len(masses)):
        count_masses(tally, listed.rows[i], listed.counts[i], masses[i], weights[i])


@kernel
def normalise(logs: Floats, count: int) -> Floats:
    """`to_shares` for each row of `logs` (n, Q)."""
    totals = np.empty(len(logs))
    for i in range(len(logs)):
        totals[i] = to_shares(logs[i], count)
    return totals


@leaf
def fold(tally: Floats, size: Ints, layout: Layout, counts: Floats) -> None:
    """The transpose of filling a table: add to the categories' `counts` (Σ size, Q), and use the tally up."""
    category, width = len(counts), tally.shape[1]
    for g in range(len(layout.first_item) - 2, -1, -1):
        for j in range(layout.first_item[g + 1] - 1, layout.first_item[g] - 1, -1):
            for k in range(size[j] - 1, -1, -1):
                category -= 1
                for source in range(layout.first_row[g], layout.first_row[g] + layout.stride[j]):
                    for column in range(0, width, 8):
                        at, into = source * width + column, category * width + column
                        mass = simd.load(tally, at + (k + 1) * layout.stride[j] * width)
                        simd.store(tally, at, simd.load(tally, at) + mass)
                        simd.store(counts, into, simd.load(counts, into) + mass)
