"""The posteriors of a block of persons on nodes of their own, in one call that holds one person's nodes at a time."""

from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration.marginal.curves import add_curve, count_masses, to_shares
from ogive.core.irt.integration.marginal.splines import Splines, add_values, locate, spread_masses
from ogive.core.irt.models.likelihood_table import Layout, pattern_rows
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import kernel, leaf


class Placing(NamedTuple):
    """Person i's nodes are `centres[i]` + `roots[i]`·`standards[which[i]]`. Of M, the first `points` count."""

    centres: Floats  # (n, D)
    roots: Floats  # (n, D, D)
    which: Ints  # (n,)
    standards: Floats  # (S, D, M)
    log_volumes: Floats  # (S, M)
    points: int
    whitener: Floats  # (D, D) the prior's, lower triangular
    offsets: Floats  # (n, D) the whitened step from the prior's mean to the centre


class Reading(NamedTuple):
    """A sheet's table with n persons' responses to it. Their masses are counted in `tally`, unless that is empty."""

    table: Floats
    tally: Floats
    layout: Layout
    splines: Splines
    responses: Responses
    weights: Floats  # (n,)


@leaf
def _place(placing: Placing, i: int, gaps: Floats, logs: Floats) -> None:
    """Write the nodes less their centre to `gaps` (D, M), and add their log prior weights to `logs` (M,)."""
    (size, width), own = gaps.shape, placing.which[i]
    for m in range(0, width, 8):
        squares = simd.repeat(0.0)
        for d in range(size):
            gap = simd.repeat(0.0)
            for e in range(size):
                gap = simd.fma(simd.load(placing.standards, (own * size + e) * width + m), placing.roots[i, d, e], gap)
            simd.store(gaps, d * width + m, gap)
            white = simd.repeat(placing.offsets[i, d])
            for e in range(d + 1):
                white = simd.fma(simd.load(gaps, e * width + m), placing.whitener[d, e], white)
            squares = simd.fma(white, white, squares)
        simd.store(logs, m, simd.load(logs, m) + simd.load(placing.log_volumes, own * width + m) - 0.5 * squares)


@leaf
def _moments(gaps: Floats, masses: Floats, mean: Floats, covariance: Floats) -> None:
    size, width = gaps.shape
    for d in range(size):
        for e in range(d, -1, -1):
            first = second = simd.repeat(0.0)
            for m in range(0, width, 8):
                weighted = simd.load(masses, m) * simd.load(gaps, d * width + m)
                first, second = first + weighted, simd.fma(weighted, simd.load(gaps, e * width + m), second)
            mean[d] = simd.total(first)
            covariance[d, e] = covariance[e, d] = simd.total(second) - mean[d] * mean[e]


@leaf
def _clear(values: Floats) -> None:
    for q in range(0, len(values), 8):
        simd.store(values, q, simd.repeat(0.0))


@kernel
def integrate(placing: Placing, reading: Reading, logs: Floats) -> tuple[Floats, Floats, Floats]:
    """The log marginals but for the normal's constant and the roots' determinants, the means less the centres, and
    the covariances. `logs` (n, M) hold other items' log-likelihoods and are left as masses; one row is only room.
    """
    (count, size), (table, tally, layout, splines, responses, weights) = placing.centres.shape, reading
    totals, means, covariances = np.empty(count), np.empty((count, size)), np.empty((count, size, size))
    gaps, located = np.empty((size, logs.shape[1])), np.empty((size, 4, logs.shape[1]))
    curve, ones, first = np.empty(table.shape[1]), np.empty(len(layout.strides)), splines.first_group
    rows, listed = np.empty(len(ones), np.int64), np.empty(size, np.int64)
    for i in range(count):
        own = logs[i if len(logs) == count else 0]
        if len(logs) < count:
            _clear(own)
        _place(placing, i, gaps, own)
        for d in range(size):
            if first[d] < first[d + 1]:
                _clear(curve)
                groups = first[d], first[d + 1]
                listed[d] = pattern_rows(layout, responses, i, groups, len(curve), rows[first[d] :], ones)
                add_curve(table, rows[first[d] :], ones, listed[d], curve)
                locate(splines, d, placing.centres[i, d], gaps[d], located[d])
                add_values(curve, located[d], own)
        totals[i] = to_shares(own, placing.points)
        _moments(gaps, own, means[i], covariances[i])
        for d in range(size if len(tally) else 0):
            if first[d] < first[d + 1]:
                _clear(curve)
                spread_masses(own, located[d], curve)
                count_masses(tally, rows[first[d] :], listed[d], curve, weights[i])
    return totals, means, covariances
