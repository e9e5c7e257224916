"""Posterior moments where, given one general dimension, all the others are independent (Gibbons and Hedeker, 1992).

That holds for bifactor and testlet models, and for any model in two dimensions. The integral is then a sum over the
general dimension of products of one-dimensional sums, however many dimensions there are. As in `line_eap`, the
nodes are equally spaced, as closely as the steepest item and the narrowest possible posterior need.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration import moments
from ogive.core.irt.integration.estimates import (
    GROUPED_TABLE_CELLS,
    LOOKUP_COST,
    MAX_TABLE_CELLS,
    REFINED,
    Estimates,
    Integrator,
)
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.likelihood_table import (
    Layout,
    category_curves,
    group_items,
    pattern_rows,
    sum_rows,
    tabulate,
)
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.shapes import curvatures, sharpness
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import trapezoid_spacing


class _Frame(NamedTuple):
    """θ = mean + `along`·x + `across`·y, where x and the y of each dimension are independent standard normals."""

    general: int
    mean: Floats  # (D,)
    along: Floats  # (D,)
    across: Floats  # (D,) 0 for the general dimension


class _Grid(NamedTuple):
    """A table's columns run over x within y. The items of dimension d are the groups from `first_group[d]`."""

    x: Floats  # (Qx,) a multiple of eight
    y: Floats  # (Qy,)
    log_x: Floats
    log_y: Floats
    first_group: Ints  # (D + 1,)
    least_variance: float
    """In squared steps, that of the narrowest posterior that the rule serves."""
    most_at_edge: float


def bifactor_integrator(items: Items, prior: Normal, tolerance: float, fallback: Integrator) -> Integrator:
    """`fallback` if the model is of another kind or its table too large. It also takes those whom the grid misses."""
    frame = _find_frame(items, prior)
    if frame is None or not items.size.all():
        return fallback
    # The log of how far below the tolerance each of the rule's errors is held.
    depth = max(math.log(len(prior.mean) * prior.sd.max() / tolerance), 4.0) + 4.0
    reach, slopes = math.sqrt(2 * depth) + 2.5, _standard_slopes(items, frame)
    owner = np.abs(items.slopes * frame.across).argmax(axis=1)
    owner[slopes[1] == 0] = int(frame.general == 0)
    steepest = (sharpness(items) * np.abs(slopes)).max(axis=1)
    if np.prod([2 * reach / trapezoid_spacing(slope, 1.0, depth) for slope in steepest]) > _most_nodes(items):
        return fallback
    probes = np.linspace(-reach, reach, math.ceil(4 * reach * max(steepest.max(), 1.0)))
    bend = curvatures(items, items.slopes @ frame.mean[:, None] + np.outer(np.hypot(*slopes), probes)).max(axis=1)
    narrowest = bend @ slopes[0] ** 2, np.bincount(owner, bend * slopes[1] ** 2).max()
    x, y = (
        math.ceil(2 * reach / trapezoid_spacing(a, c + 1, depth)) + 1 for a, c in zip(steepest, narrowest, strict=True)
    )
    if simd.padded(x) * y > _most_nodes(items):
        return fallback
    axes = np.linspace(-reach, reach, simd.padded(x)), np.linspace(-reach, reach, y)
    return BifactorTable(items, frame, owner, axes, depth, fallback)


def _most_nodes(items: Items) -> float:
    return MAX_TABLE_CELLS / float(np.sum(items.size + 1))


def _find_frame(items: Items, prior: Normal) -> _Frame | None:
    loads = items.slopes != 0
    for general in np.argsort(-loads.sum(axis=0), kind="stable").tolist():
        along = prior.covariance[general] / prior.sd[general]
        rest = np.delete(np.delete(prior.covariance - np.outer(along, along), general, 0), general, 1)
        sds = np.sqrt(np.maximum(rest.diagonal(), 0.0))
        is_independent = (np.abs(np.triu(rest, 1)) <= 1e-12 * np.outer(sds, sds)).all()
        if is_independent and (loads.sum(axis=1) - loads[:, general]).max() <= 1:
            return _Frame(general, prior.mean, along, np.insert(sds, general, 0.0))
    return None


def _standard_slopes(items: Items, frame: _Frame) -> Floats:
    """Each item's slopes on x and on its own y: (2, J)."""
    return np.array([items.slopes @ frame.along, items.slopes @ frame.across])


class BifactorTable:
    """`owner` (J,) is each item's dimension besides the general one, and `axes` are the nodes of x and y."""

    method = "rectangular"

    def __init__(
        self, items: Items, frame: _Frame, owner: Ints, axes: tuple[Floats, Floats], depth: float, fallback: Integrator
    ) -> None:
        self._frame, self._fallback, self._order = frame, fallback, np.argsort(owner, kind="stable")
        (x, y), items, owner = axes, select(items, self._order), owner[self._order]
        z = items.slopes @ frame.mean[:, None] + _standard_slopes(items, frame).T @ np.reshape(
            np.meshgrid(x, y), (2, -1)
        )
        self._layout = group_items(items.size, GROUPED_TABLE_CELLS // z.shape[1], owner)
        self._table = tabulate(category_curves(items, z, 0), items.size, self._layout)
        first_group = np.searchsorted(owner[self._layout.first_item[:-1]], np.arange(len(frame.mean) + 1))
        log_x, log_y = (math.log((axis[1] - axis[0]) / math.sqrt(math.tau)) - 0.5 * axis**2 for axis in axes)
        self._grid = _Grid(x, y, log_x, log_y, first_group, 0.9 * depth / (2 * math.pi**2), math.exp(-depth))
        self.points: int | None = len(x)
        self.nbytes, self.overhead = self._table.nbytes + fallback.nbytes, fallback.overhead
        self.cost = LOOKUP_COST * z.shape[1] * (10 * len(frame.mean) + len(self._layout.first_item))
        self.cost += 0.01 * fallback.cost

    def __call__(self, responses: Responses) -> Estimates:
        estimates = moments.start(len(responses.codes), len(self._frame.mean))
        _integrate(self._table, self._layout, self._frame, self._grid, responses.columns(self._order), estimates)
        if len(missed := np.flatnonzero(estimates.outcome)):
            others = self._fallback(responses.take(missed))
            np.maximum(others.outcome, REFINED, out=others.outcome)
            estimates.put(missed, others)
        return estimates


@inline
def _sum_across(
    table: Floats, grid: _Grid, rows: Ints, weights: Floats, count: int, column: int, logs: Floats
) -> tuple[simd.Lanes, simd.Lanes, simd.Lanes, simd.Lanes, simd.Lanes]:
    """For eight x: the peak over y, the sum relative to it, y's mean and variance, and the share of its two ends."""
    top, last = simd.repeat(moments.NOTHING), len(grid.y) - 1
    for q in range(last + 1):
        heights = sum_rows(table, rows, weights, count, q * len(grid.x) + column) + grid.log_y[q]
        simd.store(logs, 8 * q, heights)
        top = simd.maximum(top, heights)
    mass = first = second = ends = simd.repeat(0.0)
    for q in range(last + 1):
        share = simd.exp(simd.load(logs, 8 * q) - top)
        mass, first, second = mass + share, simd.fma(share, grid.y[q], first), simd.fma(share, grid.y[q] ** 2, second)
        if q == 0 or q == last:
            ends += share
    mean = first / mass
    return top, mass, mean, second / mass - mean * mean, ends / mass


@kernel
def _integrate(table: Floats, layout: Layout, frame: _Frame, grid: _Grid, responses: Responses, out: Estimates) -> None:
    """Marks as REFINED a person whose posterior is too narrow for the grid, or reaches its edge."""
    size, width = len(frame.mean), len(grid.x)
    rows, weights = np.empty(2 * len(layout.stride), np.int64), np.empty(2 * len(layout.stride))
    means, variances, logs = np.empty((size, width)), np.zeros((size, width)), np.empty(8 * len(grid.y))
    heights, masses, edges, shift = np.empty(width), np.empty(width), np.empty(width), np.empty(size)
    for i in range(len(responses.codes)):
        for q in range(width):
            heights[q], masses[q], edges[q] = grid.log_x[q], 1.0, 0.0 if 0 < q < width - 1 else 1.0
            means[frame.general, q] = frame.mean[frame.general] + frame.along[frame.general] * grid.x[q]
        for d in range(size):
            groups = grid.first_group[d], grid.first_group[d + 1]
            count = pattern_rows(layout, responses, i, groups, table.shape[1], rows, weights)
            for q in range(0, 0 if d == frame.general else width, 8):
                top, mass, mean, variance, ends = _sum_across(table, grid, rows, weights, count, q, logs)
                simd.store(heights, q, simd.load(heights, q) + top)
                simd.store(masses, q, simd.load(masses, q) * mass)
                simd.store(edges, q, simd.load(edges, q) + ends)
                centre = simd.fma(simd.load(grid.x, q), frame.along[d], frame.mean[d])
                simd.store(means, d * width + q, simd.fma(mean, frame.across[d], centre))
                simd.store(variances, d * width + q, variance)
        for q in range(width):
            heights[q] += math.log(masses[q])
        moments.absorb(means, heights, shift, out, i)
        total = at_edge = 0.0
        for q in range(width):
            total, at_edge = total + heights[q], at_edge + heights[q] * edges[q]
        is_served = at_edge < grid.most_at_edge * total
        for d in range(size):
            within, step = 0.0, grid.y[1] - grid.y[0]
            for q in range(width):
                within += heights[q] * variances[d, q] / total
            out.covariance[i, d, d] += frame.across[d] ** 2 * within
            if d == frame.general:
                within, step = out.covariance[i, d, d], frame.along[d] * (grid.x[1] - grid.x[0])
            is_served = is_served and within > grid.least_variance * step**2
        out.outcome[i] = 0 if is_served else REFINED
