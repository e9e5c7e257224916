"""θ summed out on a lattice, for categorical items that each measure one of at most two dimensions.

A person's likelihood is L₁′WL₂, where W holds the prior's weights and each L is the curve of one dimension's
responses, so the work goes by each dimension's distinct patterns. One dimension is the case of a second without items.

The spacing is chosen anew at every point, by the bounds of `irt.calibration.nodes.lattice`, so no draw is integrated
on nodes that were meant for other parameters. Where the count changes, the density steps by the rule's error only.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.bayes.density import complete, point_at
from ogive.core.bayes.layout import Layout
from ogive.core.bayes.priors import Priors
from ogive.core.families.links import LOGIT, log_cdf
from ogive.core.irt.integration.marginal.curves import Listed, fold, gather, list_rows, normalise, scatter
from ogive.core.irt.models import likelihood_table
from ogive.core.irt.models.likelihood_table import fill, group_items
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.jit import kernel, leaf

MAX_NODES = 512
_REACH = 6.5
# Past this correlation the weights gather on the diagonal, which is their right limit, and more nodes gain nothing.
_CLOSEST = 0.999


class Patterns(NamedTuple):
    """The distinct responses to the first dimension's items, and from `split` on those to the second's."""

    listed: Listed  # U patterns, for a table that is one wide
    split: int
    order: Ints  # (J,) the first dimension's items first
    size: Ints  # (J,) in that order
    groups: likelihood_table.Layout
    answered: tuple[int, int]  # the most responses that anyone gave on each dimension
    pairs: Ints  # (N, 2) each person's pattern, counted within each dimension
    weights: Floats  # (N,)


def serves(layout: Layout) -> bool:
    return bool(layout.dimensions <= 2 and layout.size.all() and len(layout.axis) == len(layout.size))


def patterns_of(layout: Layout, codes: Codes, weights: Floats) -> Patterns:
    order, parts, places = np.argsort(layout.axis, kind="stable"), [], []
    size, axis, codes = layout.size[order], layout.axis[order], codes[:, order]
    for d in range(2):
        own, place = np.unique(codes[:, axis == d], axis=0, return_inverse=True)
        parts.append(np.full((len(own), len(axis)), MISSING, np.int8))
        parts[-1][:, axis == d] = own
        places.append(place.ravel())
    responses, (first, second) = Responses(np.vstack(parts)), (int((own >= 0).sum(axis=1).max()) for own in parts)
    # A larger table would cost more to fill at every step than it saves.
    groups = group_items(size, len(responses.codes) // 2, axis)
    return Patterns(
        list_rows(groups, responses, 1),
        len(parts[0]),
        order,
        size,
        groups,
        (first, second),
        np.column_stack(places),
        weights,
    )


@leaf
def nodes_needed(layout: Layout, answered: tuple[int, int], values: Floats) -> float:
    """For an error of about 1e-6 in a person's likelihood: the posterior is resolved along the axes and diagonals."""
    rho = min(abs(values[-1]), _CLOSEST) if layout.parameters > layout.start[-1] else 0.0
    first = second = steepest = 0.0
    for d in range(2):
        # A bound on what anyone's responses say of the dimension.
        total = most = 0.0
        for j in range(len(layout.size)):
            own = values[j] * values[j] * (0.25 if layout.size[j] == 2 else 0.4) * (layout.axis[j] == d)
            total, most, steepest = total + own, max(most, own), max(steepest, abs(values[j]))
        first, second = second, min(total, most * answered[d])
    prior = 1.0 / (1.0 - rho * rho)
    a, b, c = prior + first, prior + second, rho * prior
    variance = min(min(a, b), a + b - 2.0 * c) / (a * b - c * c)
    return 1.0 + 2.0 * _REACH / min(1.15 * math.sqrt(variance), 1.3 / steepest)


@kernel
def _lattice(precision: Floats, needed: float) -> tuple[Floats, Floats]:
    """The nodes (Q,) and the prior's weights (Q, Q)."""
    count = 8 * math.ceil(needed / 8) if needed < MAX_NODES else MAX_NODES
    nodes, weights, total = np.zeros(count), np.zeros((count, count)), simd.repeat(0.0)
    for q in range(0, count, 8):
        simd.store(nodes, q, (simd.ramp() + q) * (2.0 * _REACH / (count - 1)) - _REACH)
    own, cross = precision[0, 0], precision[0, 1] if len(precision) > 1 else 0.0
    # The highest weight is at the innermost nodes; unless it is taken out, a high correlation could leave none.
    peak = (abs(cross) - own) * nodes[count // 2] * nodes[count // 2]
    for q in range(count):
        for r in range(0, count, 8):
            other = simd.load(nodes, r)
            logs = -0.5 * own * (nodes[q] * nodes[q] + other * other) - cross * nodes[q] * other - peak
            simd.store(weights, q * count + r, simd.exp(simd.maximum(logs, -200.0)))
            total += simd.load(weights, q * count + r)
    for at in range(0, weights.size, 8):
        simd.store(weights, at, simd.load(weights, at) * (1.0 / simd.total(total)))
    return nodes, weights


@kernel
def _curves(layout: Layout, patterns: Patterns, values: Floats, nodes: Floats) -> tuple[Floats, Floats, Floats, Listed]:
    """The patterns' likelihoods (U, Q) as shares, the logs of their sums, the edges' 1 − F, and the table's rows."""
    count, row = len(nodes), 0
    for size in patterns.size:
        row += size
    logs, misses, row = np.zeros((row, count)), np.zeros((row, count)), 0
    for j in patterns.order:
        for p in range(layout.start[j], layout.start[j + 1]):
            for q in range(count):
                z = values[j] * nodes[q] + values[p]
                logs[row + 1, q], misses[row, q], _ = log_cdf(LOGIT, z)
                logs[row, q] += logs[row + 1, q] - z
            row += 1
        row += 1
    table, curves = np.zeros((patterns.groups.first_row[-1], count)), np.zeros((len(patterns.listed.rows), count))
    fill(logs, patterns.size, patterns.groups, table)
    listed = Listed(np.empty(patterns.listed.rows.shape, np.int64), patterns.listed.counts, patterns.listed.ones)
    for u in range(len(curves)):
        for r in range(listed.counts[u]):
            listed.rows[u, r] = patterns.listed.rows[u, r] * count
    gather(table, listed, curves)
    return curves, normalise(curves, count), misses, listed


@leaf
def _join(patterns: Patterns, first: Floats, carried: Floats, by_first: Floats, by_carried: Floats) -> float:
    """Each person's log of `first`·`carried`, summed; adds its gradients."""
    value = 0.0
    for i in range(len(patterns.weights)):
        u, v = patterns.pairs[i, 0] * first.shape[1], patterns.pairs[i, 1] * first.shape[1]
        sums = simd.repeat(0.0)
        for q in range(0, first.shape[1], 8):
            sums += simd.load(first, u + q) * simd.load(carried, v + q)
        likelihood = simd.total(sums)
        value, share = value + patterns.weights[i] * math.log(likelihood), patterns.weights[i] / likelihood
        for q in range(0, first.shape[1], 8):
            simd.store(by_first, u + q, simd.load(by_first, u + q) + share * simd.load(carried, v + q))
            simd.store(by_carried, v + q, simd.load(by_carried, v + q) + share * simd.load(first, u + q))
    return value


@kernel
def _add_item_scores(
    layout: Layout,
    patterns: Patterns,
    nodes: Floats,
    listed: Listed,
    misses: Floats,
    curves: Floats,
    by_curves: Floats,
    gradient: Floats,
) -> None:
    """`curves` (U, Q) times the gradient in them are the patterns' expected counts. The curves are used up."""
    count, row = len(nodes), 0
    for at in range(0, curves.size, 8):
        simd.store(curves, at, simd.load(curves, at) * simd.load(by_curves, at))
    tally, counts = np.zeros((patterns.groups.first_row[-1], count)), np.zeros(misses.shape)
    scatter(tally, listed, curves, np.ones(len(curves)))
    fold(tally, patterns.size, patterns.groups, counts)
    for j in patterns.order:
        for p in range(layout.start[j], layout.start[j + 1]):
            intercept = slope = simd.repeat(0.0)
            for q in range(0, count, 8):
                below, above = simd.load(counts, row * count + q), simd.load(counts, (row + 1) * count + q)
                score = (above + below) * simd.load(misses, row * count + q) - below
                intercept, slope = intercept + score, slope + score * simd.load(nodes, q)
            gradient[p], gradient[j], row = simd.total(intercept), gradient[j] + simd.total(slope), row + 1
        row += 1


@leaf
def _add_prior_scores(nodes: Floats, weights: Floats, by_weights: Floats, persons: float, out: Floats) -> None:
    """The gradient in the precision: half of the prior's second moments less the posteriors'."""
    count, square, cross = len(nodes), simd.repeat(0.0), simd.repeat(0.0)
    for q in range(count):
        for r in range(0, count, 8):
            other, at = simd.load(nodes, r), q * count + r
            excess = 0.5 * simd.load(weights, at) * (persons - simd.load(by_weights, at))
            square += 0.5 * excess * (nodes[q] * nodes[q] + other * other)
            cross += excess * nodes[q] * other
    out[0, 0] = out[1, 1] = simd.total(square)
    out[0, 1] = out[1, 0] = simd.total(cross)


@kernel
def log_density(x: Floats, layout: Layout, priors: Priors, gaps: Floats, patterns: Patterns) -> tuple[float, Floats]:
    """Up to a constant, with its gradient."""
    point, split, persons = point_at(layout, x), patterns.split, 0.0
    nodes, weights = _lattice(point.precision, nodes_needed(layout, patterns.answered, point.values))
    curves, sizes, misses, listed = _curves(layout, patterns, point.values, nodes)
    first, second, by_curves = curves[:split], curves[split:], np.zeros(curves.shape)
    carried, by_carried = np.dot(second, weights), np.zeros(second.shape)
    value = _join(patterns, first, carried, by_curves, by_carried)
    for i, weight in enumerate(patterns.weights):
        value += weight * (sizes[patterns.pairs[i, 0]] + sizes[split + patterns.pairs[i, 1]])
        persons += weight
    if layout.parameters > layout.start[-1]:
        _add_prior_scores(nodes, weights, np.dot(by_carried.T, second), persons, point.by_precision)
    np.dot(by_carried, weights, by_curves[split:])
    _add_item_scores(layout, patterns, nodes, listed, misses, curves, by_curves, point.gradient)
    return value + complete(layout, priors, gaps, x, point), point.gradient


def moments(x: Floats, layout: Layout, patterns: Patterns) -> tuple[Floats, Floats]:
    """Each person's mean of θ and of θ², given the parameters: (N, D) each."""
    point = point_at(layout, x)
    nodes, weights = _lattice(point.precision, nodes_needed(layout, patterns.answered, point.values))
    curves = np.split(_curves(layout, patterns, point.values, nodes)[0], [patterns.split])
    found = np.empty((3, len(patterns.pairs), layout.dimensions))
    for d in range(layout.dimensions):
        masses = curves[d][patterns.pairs[:, d]] * (curves[1 - d] @ weights)[patterns.pairs[:, 1 - d]]
        found[:, :, d] = np.vander(nodes, 3, increasing=True).T @ masses.T
    return found[1] / found[0], found[2] / found[0]
