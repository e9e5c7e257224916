"""Dimension reduction for bifactor, testlet and two-tier models (Gibbons and Hedeker, 1992; Cai, 2010).

Given the general dimensions x, specific dimensions y that share no item are independent. So the marginal likelihood is

    Σₓ w(x)·L₀(x)·Π_d Σ_y w_d(y)·L_d(x, y),

where L_d is the likelihood of dimension d's items and L₀ that of the items without a specific dimension. A table of
log L_d has a column for each of G general nodes within each of S specific ones, and G is a multiple of eight.
A caller sets a person's row of `Conditionals`, calls `sum_out` for each specific dimension, and then `finish`.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration import moments
from ogive.core.irt.integration.estimates import Estimates
from ogive.core.irt.models.likelihood_table import sum_rows
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.jit import inline, leaf
from ogive.core.numerics.simd import WIDTH

# Terms are held within this log of their peak, which keeps later products clear of the slow subnormal numbers.
LOWEST_LOG_TERM = -200.0


class Conditionals(NamedTuple):
    """What is known of n persons at each general node. A node's posterior weight is ∝ exp(log_weights)·Π_d sums."""

    log_weights: Floats  # (n, G) at first log w(x)·L₀(x); `finish` leaves the weights, scaled to a peak of 1
    sums: Floats  # (n, D, G) Σ_y w·L over its largest term, and 1 for a general dimension
    means: Floats  # (n, D, G) E(θ | x); at first θ where y = 0
    variances: Floats  # (n, D, G) var(θ | x)
    at_ends: Floats  # (n, G) the posterior's share on the first and last nodes of the specific dimensions

    @classmethod
    def start(cls, log_weights: Floats, centres: Floats) -> "Conditionals":
        """From the first `log_weights` (n, G), and θ where y = 0 (D, G)."""
        means = np.tile(centres, (len(log_weights), 1, 1))
        return cls(log_weights, np.ones(means.shape), means, np.zeros(means.shape), np.zeros(log_weights.shape))


def is_reducible(loads: Bools, general: list[int]) -> bool:
    """Whether no item of the Q-matrix (J, D) measures two dimensions besides the `general` ones."""
    return bool(np.delete(loads, general, axis=1).sum(axis=1).max() <= 1)


def log_normal_weights(axis: Floats, mean: Floats | float = 0.0, sd: float = 1.0) -> Floats:
    """The trapezoid rule's log-weights under a normal distribution, on an equally spaced `axis`."""
    return math.log((axis[1] - axis[0]) / (sd * math.sqrt(math.tau))) - 0.5 * np.square((axis - mean) / sd)


@inline
def sum_out(
    table: Floats,
    rows: Ints,
    weights: Floats,
    count: int,
    nodes: Floats,
    log_weights: Floats,
    terms: Floats,
    conditionals: Conditionals,
    i: int,
    d: int,
) -> None:
    """Sum person i's specific dimension d over its `nodes` (S,), for eight general nodes at a time.

    The person's log L_d is the sum of the table's listed rows. `terms` (S, G) gets each w·L over the largest at its x.
    A caller that has no use for them passes (S, 8), which stays in the processor's cache.
    """
    _, dimensions, general_count = conditionals.means.shape
    count_y, stride = terms.shape
    for g in range(0, general_count, WIDTH):
        column = g if g < stride else 0
        peak = simd.repeat(moments.LOG_ZERO)
        for s in range(np.uint64(count_y)):
            log_term = sum_rows(table, rows, weights, count, np.int64(s) * general_count + g) + log_weights[s]
            simd.store(terms, np.int64(s) * stride + column, log_term)
            peak = simd.maximum(peak, log_term)
        total = first_moment = second_moment = simd.repeat(0.0)
        for s in range(np.uint64(count_y)):
            at = np.int64(s) * stride + column
            term = simd.exp(simd.maximum(simd.load(terms, at) - peak, LOWEST_LOG_TERM))
            simd.store(terms, at, term)
            total += term
            first_moment = simd.fma(term, nodes[s], first_moment)
            second_moment = simd.fma(term, nodes[s] ** 2, second_moment)
        inverse_total = 1.0 / total
        mean = first_moment * inverse_total
        at_ends = (simd.load(terms, column) + simd.load(terms, (count_y - 1) * stride + column)) * inverse_total

        at = i * general_count + g
        simd.store(conditionals.log_weights, at, simd.load(conditionals.log_weights, at) + peak)
        simd.store(conditionals.at_ends, at, simd.load(conditionals.at_ends, at) + at_ends)
        at = (i * dimensions + d) * general_count + g
        simd.store(conditionals.sums, at, total)
        simd.store(conditionals.means, at, simd.load(conditionals.means, at) + mean)
        simd.store(conditionals.variances, at, second_moment * inverse_total - mean * mean)


@leaf
def finish(conditionals: Conditionals, i: int, within: Floats, out: Estimates, row: int) -> None:
    """Sum person i over the general nodes, into a `row` of estimates from `moments.start`.

    cov θ = cov E(θ | x) + E var(θ | x), and `within` (D,) gets the second term.
    """
    weights = conditionals.log_weights[i]
    for g in range(len(weights)):
        product = 1.0
        for d in range(len(within)):
            product *= conditionals.sums[i, d, g]
        weights[g] += math.log(product)
    moments.absorb(conditionals.means[i], weights, within, out, row)
    total = 0.0
    for g in range(len(weights)):
        total += weights[g]
    for d in range(len(within)):
        variance = 0.0
        for g in range(len(weights)):
            variance += weights[g] * conditionals.variances[i, d, g]
        within[d] = variance / total
        out.covariance[row, d, d] += within[d]
