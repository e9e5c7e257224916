"""The posteriors of a block of persons on nodes of their own, in one call that holds one person's nodes at a time.

For each person, at each node θ = centre + root·z:

    log mass = log volume − ½|whitener·(θ − prior mean)|² + Σ_d spline_d(θ[d]) + the direct items' log-likelihoods,

where spline_d is the sum of the person's log-probabilities over the items of dimension d. The loops take eight nodes
at a time, so M is the number of nodes padded to a multiple of eight.
"""

from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration.marginal.curves import add_curve, count_masses, to_shares
from ogive.core.irt.integration.marginal.splines import Splines, add_values, knots_in_use, locate, spread_masses
from ogive.core.irt.models.likelihood_table import Layout, pattern_rows
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import kernel, leaf


class Placing(NamedTuple):
    """Person i's nodes are `centres[i]` + `roots[i]`·`standard_rules[which[i]]`. Of M, the first `points` count."""

    centres: Floats  # (n, D)
    roots: Floats  # (n, D, D)
    which: Ints  # (n,)
    standard_rules: Floats  # (S, D, M)
    log_volumes: Floats  # (S, M)
    points: int
    whitener: Floats  # (D, D) the prior's, lower triangular
    offsets: Floats  # (n, D) the whitened step from the prior's mean to the centre


class Reading(NamedTuple):
    """A table of log-probabilities with n persons' responses. Their masses go to `tally`, unless that is empty."""

    table: Floats
    tally: Floats
    layout: Layout
    splines: Splines
    responses: Responses
    weights: Floats  # (n,)


@leaf
def _place(placing: Placing, i: int, deviations: Floats, logs: Floats) -> None:
    """Write the nodes less their centre to `deviations` (D, M), and add their log prior weights to `logs` (M,)."""
    size, width = deviations.shape
    rule = placing.which[i]
    for m in range(0, width, 8):
        squares = simd.repeat(0.0)
        for d in range(size):
            deviation = simd.repeat(0.0)
            for e in range(size):
                z = simd.load(placing.standard_rules, (rule * size + e) * width + m)
                deviation = simd.fma(z, placing.roots[i, d, e], deviation)
            simd.store(deviations, d * width + m, deviation)
            white = simd.repeat(placing.offsets[i, d])
            for e in range(d + 1):
                white = simd.fma(simd.load(deviations, e * width + m), placing.whitener[d, e], white)
            squares = simd.fma(white, white, squares)
        simd.store(logs, m, simd.load(logs, m) + simd.load(placing.log_volumes, rule * width + m) - 0.5 * squares)


@leaf
def _moments(deviations: Floats, masses: Floats, mean: Floats, covariance: Floats) -> None:
    """Write the mean (D,) and covariance (D, D) of `deviations` (D, M) under `masses` (M,)."""
    size, width = deviations.shape
    for d in range(size):
        for e in range(d, -1, -1):
            first = second = simd.repeat(0.0)
            for m in range(0, width, 8):
                weighted = simd.load(masses, m) * simd.load(deviations, d * width + m)
                first += weighted
                second = simd.fma(weighted, simd.load(deviations, e * width + m), second)
            mean[d] = simd.total(first)
            covariance[d, e] = covariance[e, d] = simd.total(second) - mean[d] * mean[e]


@leaf
def _clear(values: Floats) -> None:
    for q in range(0, len(values), 8):
        simd.store(values, q, simd.repeat(0.0))


@kernel
def integrate(placing: Placing, reading: Reading, logs: Floats) -> tuple[Floats, Floats, Floats]:
    """Each person's log of the summed masses (n,), mean less the centre (n, D), and covariance (n, D, D).

    `logs` (n, M) come in as the direct items' log-likelihoods, and are left as posterior masses. If no item is direct,
    `logs` may be a single row, which is only room to work in.
    """
    count, size = placing.centres.shape
    table, tally, layout, splines, responses, weights = reading
    first_group = splines.first_group
    log_sums = np.empty(count)
    means = np.empty((count, size))
    covariances = np.empty((count, size, size))

    deviations = np.empty((size, logs.shape[1]))
    located = np.empty((size, 4, logs.shape[1]))
    curve = np.empty(table.shape[1])
    row_weights = np.empty(len(layout.strides))
    rows = np.empty(len(layout.strides), np.int64)
    row_counts = np.empty(size, np.int64)
    knots = np.empty((size, 2), np.int64)  # only these are summed, which on a long test is a small part of a curve
    for i in range(count):
        masses = logs[i if len(logs) == count else 0]
        if len(logs) < count:
            _clear(masses)
        _place(placing, i, deviations, masses)

        for d in range(size):
            if first_group[d] < first_group[d + 1]:
                groups = first_group[d], first_group[d + 1]
                own_rows = rows[first_group[d] :]
                row_counts[d] = pattern_rows(layout, responses, i, groups, len(curve), own_rows, row_weights)
                locate(splines, d, placing.centres[i, d], deviations[d], located[d])
                knots[d, 0], knots[d, 1] = columns = knots_in_use(located[d])
                _clear(curve)
                add_curve(table, own_rows, row_weights, row_counts[d], curve, columns)
                add_values(curve, located[d], masses)

        log_sums[i] = to_shares(masses, placing.points)
        _moments(deviations, masses, means[i], covariances[i])

        if len(tally):
            for d in range(size):
                if first_group[d] < first_group[d + 1]:
                    _clear(curve)
                    spread_masses(masses, located[d], curve)
                    columns = knots[d, 0], knots[d, 1]
                    count_masses(tally, rows[first_group[d] :], row_counts[d], curve, weights[i], columns)
    return log_sums, means, covariances
