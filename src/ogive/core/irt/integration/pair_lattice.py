"""θ summed out on a lattice, with gradients, for items that each measure one of at most two standard dimensions.

With Q equally spaced nodes on each axis, a person's marginal likelihood is L₁′WL₂. W (Q, Q) holds the prior's weights,
and each L (Q,) is the likelihood of one dimension's responses, so the work goes by each dimension's distinct patterns.
One dimension is the case of a second without items. `by_x` is the gradient of the log-likelihood in x.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration.marginal.curves import PatternRows, fold, gather, list_rows, normalise, scatter
from ogive.core.irt.integration.reduction import LOWEST_LOG_TERM
from ogive.core.irt.models.likelihood_table import Layout, fill, group_items
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf
from ogive.core.numerics.simd import WIDTH

MAX_NODES = 512
_REACH = 6.5
# Past this correlation the weights gather on the diagonal, which is their right limit, and more nodes gain nothing.
_CLOSEST_CORRELATION = 0.999
# The largest steps, in posterior SDs and in logits of the steepest item, by the bounds of `marginal.lattice`.
_STEP_IN_SDS, _STEP_IN_LOGITS = 1.15, 1.3


class Patterns(NamedTuple):
    """The U distinct responses to the first dimension's items, and from `split` on those to the second's."""

    listed: PatternRows  # their rows in a table that is one wide
    split: int
    order: Ints  # (J,) the first dimension's items first
    size: Ints  # (J,) in that order
    groups: Layout
    answered: tuple[int, int]  # the most responses that anyone gave on each dimension
    pairs: Ints  # (N, 2) each person's pattern, counted within each dimension
    weights: Floats  # (N,)


def patterns_of(size: Ints, dimension: Ints, codes: Codes, weights: Floats) -> Patterns:
    """From each item's number of categories and its `dimension` (J,), and the persons' `codes` (N, J)."""
    order = np.argsort(dimension, kind="stable")
    size, dimension, codes = size[order], dimension[order], codes[:, order]
    blocks, places, answered = [], [], []
    for d in range(2):
        distinct, place = np.unique(codes[:, dimension == d], axis=0, return_inverse=True)
        block = np.full((len(distinct), len(size)), MISSING, np.int8)
        block[:, dimension == d] = distinct
        blocks.append(block)
        places.append(place.ravel())
        answered.append(int((distinct != MISSING).sum(axis=1).max()))
    responses = Responses(np.vstack(blocks))
    # A larger table would cost more to fill at every step than it saves.
    groups = group_items(size, len(responses.codes) // 2, dimension)
    listed = list_rows(groups, responses, 1)
    pairs = np.column_stack(places)
    return Patterns(listed, len(blocks[0]), order, size, groups, (answered[0], answered[1]), pairs, weights)


@inline
def nodes_for(first_information: float, second_information: float, steepest: float, correlation: float) -> float:
    """Enough for an error of about 1e-6 in a likelihood: the posterior is resolved along the axes and diagonals."""
    rho = min(abs(correlation), _CLOSEST_CORRELATION)
    prior_precision = 1.0 / (1.0 - rho * rho)
    # The posterior's precision is [[a, −c], [−c, b]].
    a = prior_precision + first_information
    b = prior_precision + second_information
    c = rho * prior_precision
    least_variance = min(min(a, b), a + b - 2.0 * c) / (a * b - c * c)
    step = min(_STEP_IN_SDS * math.sqrt(least_variance), _STEP_IN_LOGITS / steepest)
    return 1.0 + 2.0 * _REACH / step


@kernel
def place_nodes(precision: Floats, needed: float) -> tuple[Floats, Floats]:
    """The nodes (Q,) and W, for a prior with unit variances and this `precision` (D, D)."""
    count = WIDTH * math.ceil(needed / WIDTH) if needed < MAX_NODES else MAX_NODES
    nodes = np.zeros(count)
    for q in range(0, count, WIDTH):
        simd.store(nodes, q, (simd.ramp() + q) * (2.0 * _REACH / (count - 1)) - _REACH)
    diagonal = precision[0, 0]
    cross = precision[0, 1] if len(precision) > 1 else 0.0
    # The highest weight is at the innermost nodes; unless it is taken out, a high correlation could leave none.
    peak = (abs(cross) - diagonal) * nodes[count // 2] * nodes[count // 2]
    weights = np.zeros((count, count))
    total = simd.repeat(0.0)
    for q in range(count):
        for r in range(0, count, WIDTH):
            x = nodes[q]
            y = simd.load(nodes, r)
            weight = simd.exp(simd.maximum(-0.5 * diagonal * (x * x + y * y) - cross * x * y - peak, LOWEST_LOG_TERM))
            simd.store(weights, q * count + r, weight)
            total += weight
    for at in range(0, weights.size, WIDTH):
        simd.store(weights, at, simd.load(weights, at) * (1.0 / simd.total(total)))
    return nodes, weights


@kernel
def _likelihoods(patterns: Patterns, log_curves: Floats) -> tuple[Floats, Floats, PatternRows]:
    """Each pattern's L (U, Q) scaled to a sum of 1, the logs of the scales, and the patterns' rows of the table."""
    count = log_curves.shape[1]
    table = np.zeros((patterns.groups.first_row[-1], count))
    fill(log_curves, patterns.size, patterns.groups, table)
    listed = PatternRows(np.empty(patterns.listed.rows.shape, np.int64), patterns.listed.counts, patterns.listed.ones)
    for u in range(len(listed.rows)):
        for r in range(listed.counts[u]):
            listed.rows[u, r] = patterns.listed.rows[u, r] * count
    likelihoods = np.zeros((len(listed.rows), count))
    gather(table, listed, likelihoods)
    return likelihoods, normalise(likelihoods, count), listed


@kernel
def integrate(
    patterns: Patterns, log_curves: Floats, nodes: Floats, weights: Floats, by_precision: Floats
) -> tuple[float, Floats]:
    """The sample's log-likelihood, and its gradient in the categories' `log_curves` (Σ size, Q): the expected counts.

    The gradient in the prior's precision is written to `by_precision`, if that is (2, 2).
    """
    likelihoods, log_scales, listed = _likelihoods(patterns, log_curves)
    second = likelihoods[patterns.split :]
    weighted_second = np.dot(second, weights)  # WL₂
    by_likelihoods = np.zeros(likelihoods.shape)
    by_weighted_second = np.zeros(second.shape)
    value = _join(patterns, likelihoods, weighted_second, by_likelihoods, by_weighted_second)
    persons = 0.0
    for i, weight in enumerate(patterns.weights):
        value += weight * (log_scales[patterns.pairs[i, 0]] + log_scales[patterns.split + patterns.pairs[i, 1]])
        persons += weight
    if len(by_precision) == 2:
        _write_prior_gradient(nodes, weights, np.dot(by_weighted_second.T, second), persons, by_precision)
    np.dot(by_weighted_second, weights, by_likelihoods[patterns.split :])

    pattern_counts = likelihoods  # L times the gradient in L, in place
    for at in range(0, likelihoods.size, WIDTH):
        simd.store(pattern_counts, at, simd.load(likelihoods, at) * simd.load(by_likelihoods, at))
    tally = np.zeros((patterns.groups.first_row[-1], len(nodes)))
    scatter(tally, listed, pattern_counts, np.ones(len(pattern_counts)))
    counts = np.zeros(log_curves.shape)
    fold(tally, patterns.size, patterns.groups, counts)
    return value, counts


@leaf
def _join(patterns: Patterns, first: Floats, second: Floats, by_first: Floats, by_second: Floats) -> float:
    """Σ weight·log(first·second) over the persons' pairs of rows; adds its gradients."""
    value = 0.0
    count = first.shape[1]
    for i in range(len(patterns.weights)):
        u = patterns.pairs[i, 0] * count
        v = patterns.pairs[i, 1] * count
        sums = simd.repeat(0.0)
        for q in range(0, count, WIDTH):
            sums += simd.load(first, u + q) * simd.load(second, v + q)
        likelihood = simd.total(sums)
        value += patterns.weights[i] * math.log(likelihood)
        factor = patterns.weights[i] / likelihood
        for q in range(0, count, WIDTH):
            simd.store(by_first, u + q, simd.load(by_first, u + q) + factor * simd.load(second, v + q))
            simd.store(by_second, v + q, simd.load(by_second, v + q) + factor * simd.load(first, u + q))
    return value


@leaf
def _write_prior_gradient(nodes: Floats, weights: Floats, by_weights: Floats, persons: float, out: Floats) -> None:
    """The gradient in the precision is half of the prior's second moments less the posteriors'."""
    count = len(nodes)
    square = cross = simd.repeat(0.0)
    for q in range(count):
        for r in range(0, count, WIDTH):
            x = nodes[q]
            y = simd.load(nodes, r)
            excess = 0.5 * simd.load(weights, q * count + r) * (persons - simd.load(by_weights, q * count + r))
            square += 0.5 * excess * (x * x + y * y)
            cross += excess * x * y
    out[0, 0] = out[1, 1] = simd.total(square)
    out[0, 1] = out[1, 0] = simd.total(cross)


def moments(
    patterns: Patterns, log_curves: Floats, nodes: Floats, weights: Floats, dimensions: int
) -> tuple[Floats, Floats]:
    """Each person's posterior mean of θ and of θ²: (N, D) each."""
    likelihoods = np.split(_likelihoods(patterns, log_curves)[0], [patterns.split])
    powers = np.array([np.ones(len(nodes)), nodes, nodes**2])
    sums = np.empty((len(powers), len(patterns.pairs), dimensions))
    for d in range(dimensions):
        other = 1 - d
        masses = likelihoods[d][patterns.pairs[:, d]] * (likelihoods[other] @ weights)[patterns.pairs[:, other]]
        sums[:, :, d] = powers @ masses.T
    mass, first, second = sums
    return first / mass, second / mass
