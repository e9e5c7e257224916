"""Posterior moments where, given one general dimension, all the others are independent.

That holds for bifactor and testlet models, and for any model in two dimensions. `reduction` has the sums; this file
finds the general dimension and places the nodes. They are equally spaced, as closely as the steepest item and the
narrowest possible posterior need.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration import moments, reduction
from ogive.core.irt.integration.estimates import (
    GROUPED_TABLE_CELLS,
    LOOKUP_COST,
    MAX_TABLE_CELLS,
    PLAIN,
    REFINED,
    Estimates,
    Integrator,
)
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.likelihood_table import (
    Layout,
    category_curves,
    first_groups,
    group_items,
    pattern_rows,
    tabulate,
)
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.shapes import curvatures, sharpness
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import trapezoid_spacing

# Margins found by trial, which test_bifactor.py holds: of the errors below the tolerance, as a log; of the nodes'
# reach, in SDs; and of the variance that the rule needs, as a factor.
_DEPTH_MARGIN = 4.0
_REACH_MARGIN = 2.5
_VARIANCE_MARGIN = 0.9
_PROBES_A_LOGIT = 2
_ROUNDING = 1e-12
# For estimates of the time: the look-ups that an exponential is worth, and the share of persons who fall back.
_EXPONENTIAL_LOOKUPS = 10
_MISSED_SHARE = 0.01


class _Frame(NamedTuple):
    """θ = mean + `along`·x + `across`·y, where x and the y of each dimension are independent standard normals."""

    general: int
    mean: Floats  # (D,)
    along: Floats  # (D,)
    across: Floats  # (D,) 0 for the general dimension


class _Grid(NamedTuple):
    """The table's columns run over x within y. The items of dimension d are the groups from `first_group[d]`."""

    general: int
    centres: Floats  # (D, G) θ at each x, where y = 0
    offsets: Floats  # (D, S) what each y adds to its dimension
    log_weights_x: Floats  # (G,)
    log_weights_y: Floats  # (S,)
    first_group: Ints  # (D + 1,)
    least_variances: Floats  # (D,) those of the narrowest posterior that the rule serves
    most_at_ends: float  # the largest share of the posterior that may lie on the outermost nodes


def bifactor_integrator(items: Items, prior: Normal, tolerance: float, fallback: Integrator) -> Integrator:
    """`fallback` if the model is of another kind or its table too large. It also takes those whom the grid misses."""
    frame = _find_frame(items, prior)
    if frame is None or not items.size.all():
        return fallback
    # Each of the rule's errors is held to exp(−depth).
    depth = max(math.log(len(prior.mean) * prior.sd.max() / tolerance), _DEPTH_MARGIN) + _DEPTH_MARGIN
    # Each item's specific dimension. An item without one may stand with any.
    specific = np.abs(items.slopes * frame.across).argmax(axis=1)
    specific[items.slopes @ frame.across == 0] = 1 if frame.general == 0 else 0
    axes = _place_nodes(items, frame, specific, depth)
    return BifactorTable(items, frame, specific, axes, depth, fallback) if axes else fallback


def _find_frame(items: Items, prior: Normal) -> _Frame | None:
    """Try each dimension as the general one, those with the most items first."""
    loads = items.slopes != 0
    for general in np.argsort(-loads.sum(axis=0), kind="stable").tolist():
        along = prior.covariance[general] / prior.sd[general]
        conditional = prior.covariance - np.outer(along, along)
        conditional = np.delete(np.delete(conditional, general, axis=0), general, axis=1)
        sds = np.sqrt(np.maximum(conditional.diagonal(), 0.0))
        is_independent = (np.abs(np.triu(conditional, 1)) <= _ROUNDING * np.outer(sds, sds)).all()
        if is_independent and reduction.is_reducible(loads, [general]):
            return _Frame(general, prior.mean, along, np.insert(sds, general, 0.0))
    return None


def _standard_slopes(items: Items, frame: _Frame) -> Floats:
    """Each item's slopes on x and on its own y: (2, J)."""
    return np.array([items.slopes @ frame.along, items.slopes @ frame.across])


def _place_nodes(items: Items, frame: _Frame, specific: Ints, depth: float) -> tuple[Floats, Floats] | None:
    """The nodes of x and of y, or None if their table would be too large."""
    reach = math.sqrt(2 * depth) + _REACH_MARGIN
    most_nodes = MAX_TABLE_CELLS / float(np.sum(items.size + 1))
    x_slopes, y_slopes = slopes = _standard_slopes(items, frame)
    x_steepest, y_steepest = (sharpness(items) * np.abs(slopes)).max(axis=1)

    def intervals(steepest: float, information: float) -> float:
        return 2 * reach / trapezoid_spacing(steepest, information + 1.0, depth)

    if intervals(x_steepest, 0.0) * intervals(y_steepest, 0.0) > most_nodes:
        return None
    probes = np.linspace(-reach, reach, math.ceil(2 * reach * _PROBES_A_LOGIT * max(x_steepest, y_steepest, 1.0)))
    z = items.slopes @ frame.mean[:, None] + np.outer(np.hypot(x_slopes, y_slopes), probes)
    information = curvatures(items, z).max(axis=1)
    x_count = simd.padded(math.ceil(intervals(x_steepest, information @ x_slopes**2)) + 1)
    y_count = math.ceil(intervals(y_steepest, np.bincount(specific, information * y_slopes**2).max())) + 1
    if x_count * y_count > most_nodes:
        return None
    return np.linspace(-reach, reach, x_count), np.linspace(-reach, reach, y_count)


def _build_grid(frame: _Frame, x: Floats, y: Floats, first_group: Ints, depth: float) -> _Grid:
    steps = frame.across * (y[1] - y[0])
    steps[frame.general] = frame.along[frame.general] * (x[1] - x[0])
    # On a normal curve the rule errs by exp(−2π²·variance/step²).
    least_variances = _VARIANCE_MARGIN * depth / (2 * math.pi**2) * steps**2
    return _Grid(
        general=frame.general,
        centres=frame.mean[:, None] + np.outer(frame.along, x),
        offsets=np.outer(frame.across, y),
        log_weights_x=reduction.log_normal_weights(x),
        log_weights_y=reduction.log_normal_weights(y),
        first_group=first_group,
        least_variances=least_variances,
        most_at_ends=math.exp(-depth),
    )


class BifactorTable:
    """`specific` (J,) is each item's dimension besides the general one, and `axes` are the nodes of x and y."""

    method = "rectangular"

    def __init__(
        self,
        items: Items,
        frame: _Frame,
        specific: Ints,
        axes: tuple[Floats, Floats],
        depth: float,
        fallback: Integrator,
    ) -> None:
        self._fallback = fallback
        self._order = np.argsort(specific, kind="stable")
        items = select(items, self._order)
        specific = specific[self._order]
        x, y = axes
        dimensions = len(frame.mean)
        nodes = np.reshape(np.meshgrid(x, y), (2, -1))
        z = items.slopes @ frame.mean[:, None] + _standard_slopes(items, frame).T @ nodes
        self._layout = group_items(items.size, GROUPED_TABLE_CELLS // z.shape[1], specific)
        self._table = tabulate(category_curves(items, z, 0), items.size, self._layout)
        self._grid = _build_grid(frame, x, y, first_groups(self._layout, specific, dimensions), depth)

        self.points: int | None = len(x)
        self.nbytes = self._table.nbytes + fallback.nbytes
        self.overhead = fallback.overhead
        lookups = z.shape[1] * (_EXPONENTIAL_LOOKUPS * dimensions + len(self._layout.first_item))
        self.cost = LOOKUP_COST * lookups + _MISSED_SHARE * fallback.cost

    def __call__(self, responses: Responses) -> Estimates:
        centres = self._grid.centres
        estimates = moments.start(len(responses.codes), len(centres))
        conditionals = reduction.Conditionals.start(np.empty((1, centres.shape[1])), centres)
        _integrate(self._table, self._layout, self._grid, conditionals, responses.columns(self._order), estimates)
        missed = np.flatnonzero(estimates.outcome)
        if len(missed):
            others = self._fallback(responses.take(missed))
            np.maximum(others.outcome, REFINED, out=others.outcome)
            estimates.put(missed, others)
        return estimates


@kernel
def _integrate(
    table: Floats, layout: Layout, grid: _Grid, person: reduction.Conditionals, responses: Responses, out: Estimates
) -> None:
    """Write everyone's moments, and mark as REFINED those whom the grid does not serve. `person` has one row."""
    dimensions, general_count = grid.centres.shape
    rows = np.empty(2 * len(layout.stride), np.int64)
    weights = np.empty(len(rows))
    terms = np.empty((len(grid.log_weights_y), simd.WIDTH))
    variances = np.empty(dimensions)
    for i in range(len(responses.codes)):
        for g in range(general_count):
            person.log_weights[0, g] = grid.log_weights_x[g]
            person.at_ends[0, g] = 0.0 if 0 < g < general_count - 1 else 1.0
        for d in range(dimensions):
            if d != grid.general:
                for g in range(general_count):
                    person.means[0, d, g] = grid.centres[d, g]
                groups = (grid.first_group[d], grid.first_group[d + 1])
                count = pattern_rows(layout, responses, i, groups, table.shape[1], rows, weights)
                reduction.sum_out(table, rows, weights, count, grid.offsets[d], grid.log_weights_y, terms, person, 0, d)
        reduction.finish(person, 0, variances, out, i)
        variances[grid.general] = out.covariance[i, grid.general, grid.general]
        out.outcome[i] = PLAIN if _is_served(grid, person.log_weights[0], person.at_ends[0], variances) else REFINED


@inline
def _is_served(grid: _Grid, posterior_weights: Floats, at_ends: Floats, variances: Floats) -> bool:
    """Whether a posterior stays clear of the grid's ends, and is wide enough for its steps."""
    total = total_at_ends = 0.0
    for g in range(len(posterior_weights)):
        total += posterior_weights[g]
        total_at_ends += posterior_weights[g] * at_ends[g]
    is_served = total_at_ends < grid.most_at_ends * total
    for d in range(len(variances)):
        is_served = is_served and variances[d] > grid.least_variances[d]
    return is_served
