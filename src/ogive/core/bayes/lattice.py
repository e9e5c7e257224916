"""θ summed out on a lattice, for categorical items that each measure one of at most two dimensions.

A person's likelihood is L₁′WL₂, where W holds the prior's weights and each L is the curve of one dimension's
responses, so the work goes by each dimension's distinct patterns. One dimension is the case of a second without items.

The spacing is chosen anew at every point, by the bounds of `irt.calibration.nodes.lattice`, so no draw is integrated
on nodes that were meant for other parameters. Where the count changes, the density steps by the rule's error only.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.bayes.density import Point, complete, point_at
from ogive.core.bayes.layout import Layout
from ogive.core.bayes.priors import Priors
from ogive.core.families.links import LOGIT, log_cdf
from ogive.core.irt.calibration.nodes.sheets import gather, normalise, scatter
from ogive.core.irt.calibration.sample import Sample
from ogive.core.numerics import lanes
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import kernel, leaf

MAX_NODES = 512
_REACH = 6.5
# Past this correlation the weights gather on the diagonal, which is their right limit, and more nodes gain nothing.
_CLOSEST = 0.999


class Patterns(NamedTuple):
    """Each dimension's distinct responses, as rows of the table of categories or −1, and N persons' pairs of them."""

    first: Ints  # (U₁, J₁)
    second: Ints  # (U₂, J₂)
    pairs: Ints  # (N, 2)
    weights: Floats  # (N,)
    answered: Ints  # (2,) the most responses that anyone gave on each dimension


def serves(layout: Layout) -> bool:
    return bool(layout.dimensions <= 2 and layout.size.all() and len(layout.axis) == len(layout.size))


def patterns_of(layout: Layout, sample: Sample) -> Patterns:
    offsets, rows, places = np.cumsum(layout.size) - layout.size, [], []
    for d in range(2):
        mine = layout.axis == d
        codes, place = np.unique(sample.responses.codes[:, mine], axis=0, return_inverse=True)
        rows.append(np.ascontiguousarray(np.where(codes >= 0, offsets[mine] + codes, -1)))
        places.append(place.ravel())
    answered = np.array([(own >= 0).sum(axis=1).max(initial=0) for own in rows])
    return Patterns(rows[0], rows[1], np.column_stack(places), sample.weights, answered)


@leaf
def _information(layout: Layout, values: Floats, answered: Ints, d: int) -> tuple[float, float]:
    """A bound on what anyone's responses say of dimension d, and its steepest slope."""
    total = most = steepest = 0.0
    for j in range(len(layout.size)):
        if layout.axis[j] == d:
            own = values[j] * values[j] * (0.25 if layout.size[j] == 2 else 0.4)
            total, most, steepest = total + own, max(most, own), max(steepest, abs(values[j]))
    return min(total, most * answered[d]), steepest


@leaf
def nodes_needed(layout: Layout, answered: Ints, values: Floats) -> float:
    """For an error of about 1e-6 in a person's likelihood: the posterior is resolved along the axes and diagonals."""
    rho = min(abs(values[-1]), _CLOSEST) if layout.parameters > layout.start[-1] else 0.0
    first, steep = _information(layout, values, answered, 0)
    second, steeper = _information(layout, values, answered, 1)
    prior = 1.0 / (1.0 - rho * rho)
    a, b, c = prior + first, prior + second, rho * prior
    variance = min(a, b, a + b - 2.0 * c) / (a * b - c * c)
    return 1.0 + 2.0 * _REACH / min(1.15 * math.sqrt(variance), 1.3 / max(steep, steeper))


@kernel
def _tables(layout: Layout, point: Point, needed: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The nodes (Q,), the weights (Q, Q), the categories' log curves (Σ size, Q) and each edge's 1 − F."""
    count, rows = 8 * math.ceil(needed / 8) if needed < MAX_NODES else MAX_NODES, 0
    for size in layout.size:
        rows += size
    nodes, weights, table, misses = (
        np.zeros(count),
        np.zeros((1, count**2)),
        np.zeros((rows, count)),
        np.zeros((rows, count)),
    )
    for q in range(count):
        nodes[q] = _REACH * (2.0 * q / (count - 1) - 1.0)
    own, cross = point.precision[0, 0], point.precision[0, 1] if layout.dimensions > 1 else 0.0
    for q in range(count):
        for r in range(count):
            weights[0, q * count + r] = -0.5 * own * (nodes[q] ** 2 + nodes[r] ** 2) - cross * nodes[q] * nodes[r]
    normalise(weights, count**2)
    row = 0
    for j in range(len(layout.size)):
        for p in range(layout.start[j], layout.start[j + 1]):
            for q in range(count):
                z = point.values[j] * nodes[q] + point.values[p]
                table[row + 1, q], misses[row, q], _ = log_cdf(LOGIT, z)
                table[row, q] += table[row + 1, q] - z
            row += 1
        row += 1
    return nodes, weights.reshape(count, count), table, misses


@leaf
def _join(patterns: Patterns, first: Floats, carried: Floats, by_first: Floats, by_carried: Floats) -> float:
    """Each person's log of `first`·`carried`, summed; adds its gradients."""
    value = 0.0
    for i in range(len(patterns.weights)):
        u, v = patterns.pairs[i, 0] * first.shape[1], patterns.pairs[i, 1] * first.shape[1]
        sums = lanes.repeat(0.0)
        for q in range(0, first.shape[1], 8):
            sums += lanes.load(first, u + q) * lanes.load(carried, v + q)
        likelihood = lanes.total(sums)
        value, share = value + patterns.weights[i] * math.log(likelihood), patterns.weights[i] / likelihood
        for q in range(0, first.shape[1], 8):
            lanes.store(by_first, u + q, lanes.load(by_first, u + q) + share * lanes.load(carried, v + q))
            lanes.store(by_carried, v + q, lanes.load(by_carried, v + q) + share * lanes.load(first, u + q))
    return value


@leaf
def _multiply(values: Floats, by: Floats) -> None:
    for at in range(0, values.size, 8):
        lanes.store(values, at, lanes.load(values, at) * lanes.load(by, at))


@leaf
def _add_item_scores(layout: Layout, nodes: Floats, misses: Floats, counts: Floats, gradient: Floats) -> None:
    """From the expected `counts` (Σ size, Q) of the categories."""
    row = 0
    for j in range(len(layout.size)):
        for p in range(layout.start[j], layout.start[j + 1]):
            intercept = slope = 0.0
            for q in range(len(nodes)):
                score = (counts[row + 1, q] + counts[row, q]) * misses[row, q] - counts[row, q]
                intercept, slope = intercept + score, slope + score * nodes[q]
            gradient[p], gradient[j], row = intercept, gradient[j] + slope, row + 1
        row += 1


@leaf
def _add_prior_scores(nodes: Floats, weights: Floats, by_weights: Floats, persons: float, out: Floats) -> None:
    """The gradient in the precision: half of the prior's second moments less the posteriors'."""
    square = cross = 0.0
    for q in range(len(nodes)):
        for r in range(len(nodes)):
            excess = 0.5 * weights[q, r] * (persons - by_weights[q, r])
            square += 0.5 * excess * (nodes[q] ** 2 + nodes[r] ** 2)
            cross += excess * nodes[q] * nodes[r]
    out[0, 0] = out[1, 1] = square
    out[0, 1] = out[1, 0] = cross


@kernel
def log_density(x: Floats, layout: Layout, priors: Priors, gaps: Floats, patterns: Patterns) -> tuple[float, Floats]:
    """Up to a constant, with its gradient."""
    point = point_at(layout, x)
    nodes, weights, table, misses = _tables(layout, point, nodes_needed(layout, patterns.answered, point.values))
    first, second = gather(table, patterns.first), gather(table, patterns.second)
    sizes, persons = (normalise(first, len(nodes)), normalise(second, len(nodes))), 0.0
    by_first, by_carried, counts = np.zeros(first.shape), np.zeros(second.shape), np.zeros(table.shape)
    value = _join(patterns, first, np.dot(second, weights), by_first, by_carried)
    for i, weight in enumerate(patterns.weights):
        value += weight * (sizes[0][patterns.pairs[i, 0]] + sizes[1][patterns.pairs[i, 1]])
        persons += weight
    if layout.parameters > layout.start[-1]:
        _add_prior_scores(nodes, weights, np.dot(by_carried.T, second), persons, point.by_precision)
    _multiply(first, by_first)
    _multiply(second, np.dot(by_carried, weights))
    ones = np.ones(max(len(first), len(second)))
    scatter(first, ones, patterns.first, counts)
    scatter(second, ones, patterns.second, counts)
    _add_item_scores(layout, nodes, misses, counts, point.gradient)
    return value + complete(layout, priors, gaps, x, point), point.gradient


def moments(x: Floats, layout: Layout, patterns: Patterns) -> tuple[Floats, Floats]:
    """Each person's mean of θ and of θ², given the parameters: (N, D) each."""
    point = point_at(layout, x)
    nodes, weights, table, _ = _tables(layout, point, nodes_needed(layout, patterns.answered, point.values))
    curves, found = (
        [gather(table, rows) for rows in patterns[:2]],
        np.empty((3, len(patterns.pairs), layout.dimensions)),
    )
    for curve in curves:
        normalise(curve, len(nodes))
    for d in range(layout.dimensions):
        masses = curves[d][patterns.pairs[:, d]] * (curves[1 - d] @ weights)[patterns.pairs[:, 1 - d]]
        found[:, :, d] = np.vander(nodes, 3, increasing=True).T @ masses.T
    return found[1] / found[0], found[2] / found[0]
