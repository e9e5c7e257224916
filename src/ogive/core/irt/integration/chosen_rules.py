"""Posterior moments by a rule that the user chose: the same nodes for all, or nodes moved to each person."""

from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from ogive.core.irt.integration import moments
from ogive.core.irt.integration.estimates import EVALUATION_COST, GROUPED_TABLE_CELLS, LOOKUP_COST, Estimates, Estimator
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.likelihood_table import (
    Layout,
    category_curves,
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

_PIECE = 4096


def _pieces(rule: Rule, size: int) -> Iterator[tuple[Floats, Floats]]:
    for first in range(0, len(rule.nodes), size):
        yield moments.as_columns(rule.nodes[first : first + size], rule.log_weights[first : first + size])


def _moment_cost(dimensions: int) -> float:
    return LOOKUP_COST * (30 + 2 * dimensions**2)


class FixedRule:
    """One rule under the prior for everyone. A table too large to keep is made anew, piece by piece."""

    def __init__(self, items: Items, rule: Rule, method: str, points: int) -> None:
        self.method = method
        self.points: int | None = points
        self._items, self._rule, nodes = items, rule, len(rule.nodes)
        self._layout = group_items(items.size, GROUPED_TABLE_CELLS // nodes)
        self._piece = max(GROUPED_TABLE_CELLS // int(self._layout.first_row[-1]) // 8, 1) * 8
        self._kept = list(self._tables()) if nodes <= 4 * self._piece and items.size.all() else []
        self.nbytes = rule.nodes.nbytes + rule.log_weights.nbytes + sum(piece[0].nbytes for piece in self._kept)
        item_cost = 2 * LOOKUP_COST if items.size.all() else EVALUATION_COST
        self.cost = nodes * (item_cost * len(items.size) + _moment_cost(rule.nodes.shape[1]))
        self.overhead = 0.0 if self._kept else nodes * EVALUATION_COST * float(items.size.sum())

    def _tables(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        for coordinates, log_weights in _pieces(self._rule, self._piece):
            curves = category_curves(self._items, self._items.slopes @ coordinates, 0)
            yield tabulate(curves, self._items.size, self._layout), coordinates, log_weights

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
        self._piece = tabulate(curves, size, self._layout), *moments.as_columns(*support)
        self.nbytes = self._piece[0].nbytes
        self.cost = len(support.nodes) * (LOOKUP_COST * len(size) + _moment_cost(len(support.nodes)))

    def __call__(self, responses: Responses) -> Estimates:
        estimates = moments.start(len(responses.codes), len(self._piece[1]))
        _absorb_tabulated(*self._piece, self._layout, responses, estimates)
        return estimates


@kernel
def _absorb_tabulated(
    table: Floats, coordinates: Floats, log_weights: Floats, layout: Layout, responses: Responses, out: Estimates
) -> None:
    rows, weights = np.empty(2 * len(layout.stride), np.int64), np.empty(2 * len(layout.stride))
    heights, shift, groups = np.empty(len(log_weights)), np.empty(len(coordinates)), (0, len(layout.first_item) - 1)
    for i in range(len(responses.codes)):
        count = pattern_rows(layout, responses, i, groups, table.shape[1], rows, weights)
        for q in range(0, len(heights), 8):
            simd.store(heights, q, sum_rows(table, rows, weights, count, q) + simd.load(log_weights, q))
        moments.absorb(coordinates, heights, shift, out, i)


@kernel
def _absorb_evaluated(
    items: Items, coordinates: Floats, log_weights: Floats, responses: Responses, out: Estimates
) -> None:
    room, shift = pattern_room(items), np.empty(len(coordinates))
    for i in range(len(responses.codes)):
        heights = log_weights.copy()
        add_log_likelihood(items, room[: gather(items, responses, i, room)], coordinates, heights)
        moments.absorb(coordinates, heights, shift, out, i)


def discrete_below(items: Items, support: Rule, cuts: Floats, responses: Responses) -> Floats:
    """Under a discrete prior, the posterior probability that each dimension is below each of its cuts: (N, D, C)."""
    coordinates, steps = np.ascontiguousarray(support.nodes.T), support.nodes[:, :, None] < cuts
    chances = np.empty((len(responses.codes), *cuts.shape))
    for i in range(len(chances)):
        heights = support.log_weights.copy()
        add_log_likelihood(items, pattern_of(items, responses, i), coordinates, heights)
        chances[i] = np.tensordot(softmax(heights), steps, 1)
    return chances


class AdaptiveRule:
    """A standard rule moved to each person's posterior mean and covariance, as `locate` finds them."""

    method = "adaptive"

    def __init__(self, items: Items, prior: Normal, standard: Rule, points: int, locate: Estimator) -> None:
        self.points: int | None = points
        self._items, self._prior, self._locate = items, prior, locate
        dimensions = len(prior.mean)
        self._rule = Rule(
            standard.nodes, standard.log_weights - Normal.standard(dimensions).log_density(standard.nodes)
        )
        self.nbytes = standard.nodes.nbytes + standard.log_weights.nbytes + locate.nbytes
        self.overhead = locate.overhead
        self.cost = 1e-4 + locate.cost + len(standard.nodes) * EVALUATION_COST * (len(items.size) + dimensions)

    def __call__(self, responses: Responses) -> Estimates:
        located, estimates = self._locate(responses), moments.start(len(responses.codes), len(self._prior.mean))
        for i, (mean, factor) in enumerate(zip(located.theta, np.linalg.cholesky(located.covariance), strict=True)):
            own, volume = estimates.rows(i, i + 1), np.log(factor.diagonal()).sum()
            for standard, log_weights in _pieces(self._rule, _PIECE):
                coordinates = mean[:, None] + factor @ standard
                log_weights += volume + self._prior.log_density(coordinates.T)
                _absorb_evaluated(self._items, coordinates, log_weights, responses.rows(i, i + 1), own)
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
        owner = np.abs(items.slopes).argmax(axis=1)
        self._order = np.argsort(owner, kind="stable")
        items, owner = select(items, self._order), owner[self._order]
        self._layout = group_items(items.size, GROUPED_TABLE_CELLS // axes.shape[1], owner)
        self._first_group = np.searchsorted(owner[self._layout.first_item[:-1]], np.arange(len(axes) + 1))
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
    rows, weights = np.empty(2 * len(layout.stride), np.int64), np.empty(2 * len(layout.stride))
    heights, axis, shift = np.empty(len(log_weights)), np.empty(table.shape[1]), np.empty(len(coordinates))
    for i in range(len(responses.codes)):
        heights[0], filled = 0.0, 1
        for d in range(len(coordinates)):
            count = pattern_rows(layout, responses, i, (first_group[d], first_group[d + 1]), len(axis), rows, weights)
            for q in range(0, len(axis), 8):
                simd.store(axis, q, sum_rows(table, rows, weights, count, q))
            for parent in range(filled - 1, -1, -1):
                so_far = heights[parent]
                for q in range(points):
                    heights[parent * points + q] = so_far + axis[q]
            filled *= points
        for q in range(len(heights)):
            heights[q] = log_weights[q] + (heights[q] if q < filled else 0.0)
        moments.absorb(coordinates, heights, shift, out, i)
