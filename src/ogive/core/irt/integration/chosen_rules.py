"""Posterior moments by a rule that the user chose: the same nodes for all, or nodes moved to each person.

With weights w under the prior, E f(θ) = Σ w·L·f / Σ w·L over the nodes. Nothing here checks the rule's accuracy.
Each kernel works out log(w·L) at a piece of the nodes, and `moments.absorb` merges that into the person's moments.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ogive.core.irt.integration import moments
from ogive.core.irt.integration.estimates import EVALUATION_COST, GROUPED_TABLE_CELLS, LOOKUP_COST, Estimates, Estimator
from ogive.core.irt.models.item_weights import NO_WEIGHTS, weighted_curves
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.likelihood_table import (
    Layout,
    category_curves,
    first_groups,
    group_items,
    pattern_rows,
    sum_rows,
    tabulate,
)
from ogive.core.irt.models.pattern import add_log_likelihood, gather, pattern_of, pattern_room
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import kernel
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import Rule

# Nodes at a time where items are evaluated, and the most pieces of a table that are kept.
_PIECE, _MOST_KEPT_PIECES = 4096, 4
# For estimates of the time: the look-ups that a node's exponential is worth, and the seconds of a loop in Python.
_EXPONENTIAL_LOOKUPS, _PYTHON_COST = 30, 1e-4


class _Piece(NamedTuple):
    table: Floats  # (rows, Q)
    coordinates: Floats  # (D, Q)
    log_weights: Floats  # (Q,)


def _pieces(rule: Rule, size: int) -> Iterator[tuple[Floats, Floats]]:
    for first in range(0, len(rule.nodes), size):
        yield moments.as_columns(rule.nodes[first : first + size], rule.log_weights[first : first + size])


def _moment_cost(dimensions: int) -> float:
    return LOOKUP_COST * (_EXPONENTIAL_LOOKUPS + 2 * dimensions**2)


class FixedRule:
    """One rule under the prior for everyone. A table too large to keep is made anew, piece by piece."""

    def __init__(self, items: Items, rule: Rule, method: str, points: int, item_weights: Floats = NO_WEIGHTS) -> None:
        """Only items that all have categories may be weighted."""
        self._item_weights = item_weights
        self.method = method
        self.points: int | None = points
        self._items = items
        self._rule = rule
        nodes = len(rule.nodes)
        self._layout = group_items(items.size, GROUPED_TABLE_CELLS // nodes)
        nodes_that_fit = GROUPED_TABLE_CELLS // int(self._layout.first_row[-1])
        self._piece_size = max(nodes_that_fit // simd.WIDTH, 1) * simd.WIDTH
        is_kept = items.size.all() and nodes <= _MOST_KEPT_PIECES * self._piece_size
        self._kept = list(self._tables()) if is_kept else []
        self.nbytes = rule.nodes.nbytes + rule.log_weights.nbytes + sum(piece.table.nbytes for piece in self._kept)
        item_cost = 2 * LOOKUP_COST if items.size.all() else EVALUATION_COST
        self.cost = nodes * (item_cost * len(items.size) + _moment_cost(rule.nodes.shape[1]))
        self.overhead = 0.0 if self._kept else nodes * EVALUATION_COST * float(items.size.sum())

    def _tables(self) -> Iterator[_Piece]:
        for coordinates, log_weights in _pieces(self._rule, self._piece_size):
            curves = category_curves(self._items, self._items.slopes @ coordinates, 0)
            curves = weighted_curves(curves, self._items.size, self._item_weights)
            yield _Piece(tabulate(curves, self._items.size, self._layout), coordinates, log_weights)

    def __call__(self, responses: Responses) -> Estimates:
        estimates = moments.start(len(responses.codes), self._rule.nodes.shape[1])
        if self._items.size.all():
            for piece in self._kept or self._tables():
                _absorb_tabulated(*piece, self._layout, responses, estimates)
        else:
            for coordinates, log_weights in _pieces(self._rule, _PIECE):
                _absorb_evaluated(self._items, coordinates, log_weights, responses, estimates)
        return estimates


class ClassRule:
    """Latent classes: θ marks a person's class with a 1, so its posterior mean holds the class probabilities."""

    method = "exact"
    overhead = 0.0

    def __init__(self, curves: Floats, size: Ints, support: Rule) -> None:
        """`curves` (Σ size, classes) holds each category's log-probability."""
        self.points: int | None = len(support.nodes)
        self._layout = group_items(size, GROUPED_TABLE_CELLS // simd.padded(len(support.nodes)))
        self._piece = _Piece(tabulate(curves, size, self._layout), *moments.as_columns(*support))
        self.nbytes = self._piece.table.nbytes
        self.cost = len(support.nodes) * (LOOKUP_COST * len(size) + _moment_cost(len(support.nodes)))

    def __call__(self, responses: Responses) -> Estimates:
        estimates = moments.start(len(responses.codes), len(self._piece.coordinates))
        _absorb_tabulated(*self._piece, self._layout, responses, estimates)
        return estimates


@kernel
def _absorb_tabulated(
    table: Floats, coordinates: Floats, log_weights: Floats, layout: Layout, responses: Responses, out: Estimates
) -> None:
    rows = np.empty(2 * len(layout.stride), np.int64)
    weights = np.empty(2 * len(layout.stride))
    log_terms = np.empty(len(log_weights))
    work = np.empty(len(coordinates))
    groups = (0, len(layout.first_item) - 1)
    for i in range(len(responses.codes)):
        count = pattern_rows(layout, responses, i, groups, table.shape[1], rows, weights)
        for q in range(0, len(log_terms), simd.WIDTH):
            simd.store(log_terms, q, sum_rows(table, rows, weights, count, q) + simd.load(log_weights, q))
        moments.absorb(coordinates, log_terms, work, out, i)


@kernel
def _absorb_evaluated(
    items: Items, coordinates: Floats, log_weights: Floats, responses: Responses, out: Estimates
) -> None:
    room = pattern_room(items)
    work = np.empty(len(coordinates))
    for i in range(len(responses.codes)):
        log_terms = log_weights.copy()
        add_log_likelihood(items, room[: gather(items, responses, i, room)], coordinates, log_terms)
        moments.absorb(coordinates, log_terms, work, out, i)


def discrete_below(items: Items, support: Rule, cuts: Floats, responses: Responses) -> Floats:
    """Under a discrete prior, the posterior probability that each dimension is below each of its cuts: (N, D, C)."""
    coordinates = np.ascontiguousarray(support.nodes.T)
    steps = support.nodes[:, :, None] < cuts
    chances = np.empty((len(responses.codes), *cuts.shape))
    for i in range(len(chances)):
        log_terms = support.log_weights.copy()
        add_log_likelihood(items, pattern_of(items, responses, i), coordinates, log_terms)
        chances[i] = np.tensordot(softmax(log_terms), steps, 1)
    return chances


class AdaptiveRule:
    """A standard rule moved to each person's posterior mean and covariance, as `locate` finds them."""

    method = "adaptive"

    def __init__(self, items: Items, prior: Normal, standard: Rule, points: int, locate: Estimator) -> None:
        self.points: int | None = points
        self._items, self._prior, self._locate = items, prior, locate
        dimensions = len(prior.mean)
        # Without the standard normal's density, the weights are those of a plain integral.
        log_density = Normal.standard(dimensions).log_density(standard.nodes)
        self._rule = Rule(standard.nodes, standard.log_weights - log_density)
        self.nbytes = standard.nodes.nbytes + standard.log_weights.nbytes + locate.nbytes
        self.overhead = locate.overhead
        self.cost = _PYTHON_COST + locate.cost + len(standard.nodes) * EVALUATION_COST * (len(items.size) + dimensions)

    def __call__(self, responses: Responses) -> Estimates:
        located = self._locate(responses)
        estimates = moments.start(len(responses.codes), len(self._prior.mean))
        for i, (mean, factor) in enumerate(zip(located.theta, np.linalg.cholesky(located.covariance), strict=True)):
            person = estimates.rows(i, i + 1)
            log_volume = np.log(factor.diagonal()).sum()
            for standard, log_weights in _pieces(self._rule, _PIECE):
                coordinates = mean[:, None] + factor @ standard
                log_weights += log_volume + self._prior.log_density(coordinates.T)
                _absorb_evaluated(self._items, coordinates, log_weights, responses.rows(i, i + 1), person)
        return estimates


class AxisRule:
    """A product of one rule per axis, for items that each measure one dimension.

    The likelihood is evaluated points × dimensions times, and the grid's values are sums of those.
    """

    method = "importance"
    overhead = 0.0

    def __init__(self, items: Items, rule: Rule, points: int) -> None:
        self.points: int | None = points
        self._coordinates, self._log_weights = moments.as_columns(*rule)
        axes = np.array([np.unique(column) for column in rule.nodes.T])
        dimension = np.abs(items.slopes).argmax(axis=1)
        self._order = np.argsort(dimension, kind="stable")
        items = select(items, self._order)
        dimension = dimension[self._order]
        self._layout = group_items(items.size, GROUPED_TABLE_CELLS // axes.shape[1], dimension)
        self._first_group = first_groups(self._layout, dimension, len(axes))
        self._axis_points = axes.shape[1]
        self._table = tabulate(category_curves(items, items.slopes @ axes, 0), items.size, self._layout)
        self.nbytes = self._coordinates.nbytes + self._log_weights.nbytes + self._table.nbytes
        self.cost = len(rule.nodes) * 2 * _moment_cost(len(axes))

    def __call__(self, responses: Responses) -> Estimates:
        estimates = moments.start(len(responses.codes), len(self._coordinates))
        tables = self._table, self._layout, self._first_group, self._axis_points
        _absorb_product(*tables, self._coordinates, self._log_weights, responses.columns(self._order), estimates)
        return estimates


@kernel
def _absorb_product(
    table: Floats,
    layout: Layout,
    first_group: Ints,
    points: int,
    coordinates: Floats,
    log_weights: Floats,
    responses: Responses,
    out: Estimates,
) -> None:
    rows = np.empty(2 * len(layout.stride), np.int64)
    weights = np.empty(2 * len(layout.stride))
    log_terms = np.empty(len(log_weights))
    axis = np.empty(table.shape[1])
    work = np.empty(len(coordinates))
    for i in range(len(responses.codes)):
        log_terms[0], filled = 0.0, 1
        for d in range(len(coordinates)):
            count = pattern_rows(layout, responses, i, (first_group[d], first_group[d + 1]), len(axis), rows, weights)
            for q in range(0, len(axis), simd.WIDTH):
                simd.store(axis, q, sum_rows(table, rows, weights, count, q))
            # Each node of the earlier axes becomes `points` nodes, from the last so that none is overwritten unread.
            for parent in range(filled - 1, -1, -1):
                so_far = log_terms[parent]
                for q in range(points):
                    log_terms[parent * points + q] = so_far + axis[q]
            filled *= points
        for q in range(len(log_terms)):
            log_terms[q] = log_weights[q] + (log_terms[q] if q < filled else 0.0)
        moments.absorb(coordinates, log_terms, work, out, i)
