"""The one-dimensional EAP score (Bock and Mislevy, 1982), by an equally spaced rule over a table.

With p(θ) = L(θ)·prior(θ) at nodes a step h apart,

    EAP = Σ θ·p / Σ p        variance = Σ θ²·p / Σ p − EAP²        marginal likelihood = h·Σ p

This trapezoid rule converges exponentially for an analytic integrand, at a rate set by the steepest item and by the
posterior's curvature, so both set h. The nodes lie in blocks of eight, whose ends are looked at first to find where
the mass is. A person whom the rule cannot be shown to fit goes to `panels`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ogive.core.irt.integration.estimates import (
    GROUPED_TABLE_CELLS,
    LOOKUP_COST,
    MAX_TABLE_CELLS,
    REFINED,
    Estimates,
    Integrator,
)
from ogive.core.irt.integration.moments import LOG_ZERO
from ogive.core.irt.integration.unidimensional.panels import PanelEap
from ogive.core.irt.models.item_weights import NO_WEIGHTS, weighted_curves
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.likelihood_table import Layout, category_curves, group_items, pattern_rows, tabulate
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.shapes import is_concave, largest_curvature, steepest
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel
from ogive.core.numerics.quadrature import trapezoid_spacing
from ogive.core.numerics.simd import Lanes

UNIDIMENSIONAL_TOLERANCE = 1e-6

_BLOCK = simd.WIDTH
_BATCH = 16  # persons
# Below this log, or with more items, a likelihood is too near underflow to be a product of probabilities.
_LEAST_LOG_PRODUCT = -600.0
_MOST_PRODUCT_ITEMS = 500

# At the default tolerance each of the rule's errors is held to exp(−_ERROR_DEPTH) of an SD, where
# `trapezoid_spacing` aims at exp(−_FULL_DEPTH), the depth below which blocks are skipped too.
_ERROR_DEPTH = 20
_FULL_DEPTH = 23
# The alternating sum's share is the error of the rule on every other node. The spacing allows for 0.014.
_MOST_ROUGHNESS = 0.015
_COLUMNS_A_NODE = 1 + 1 / _BLOCK
_FAR_Z = 1e12
# For estimates of the time: a person's fixed seconds, and the look-ups an item besides those at the blocks' ends.
_PERSON_COST, _FINE_LOOKUPS = 2e-7, 50


class _Grid(NamedTuple):
    """A table's columns are the 8·`blocks` nodes, the `blocks` + 1 ends of the blocks, and a ceiling for each tail."""

    low: float
    spacing: float
    blocks: int
    depth: float
    """Blocks whose ends lie this far below the peak are skipped. Their insides can be up to 8 higher."""
    least_variance: float
    """In squared steps, that of the narrowest posterior that the rule serves."""


class _Tables(NamedTuple):
    log_likelihood: Floats  # (rows, columns)
    log_prior: Floats  # (columns,)
    likelihood: Floats  # the exponential of the first, or no rows if there are too many items
    prior: Floats


# What the stages of `_integrate` hand on for each person.
_PERSON = np.dtype(
    [
        ("row_count", np.int64),
        ("start", np.int64),  # the nodes that hold the mass
        ("stop", np.int64),
        ("log_unit", np.float64),  # the sums below are in units of its exponential
        ("mass", np.float64),  # Σ p
        ("first_moment", np.float64),  # Σ t·p, where t counts the steps from `start`
        ("second_moment", np.float64),
        ("alternating", np.float64),  # Σ (−1)ᵗ·p
    ]
)


def unidimensional_integrator(
    items: Items, latent: Latent, tolerance: float = UNIDIMENSIONAL_TOLERANCE, item_weights: Floats = NO_WEIGHTS
) -> Integrator:
    """The table if it fits in memory, otherwise panels for everyone."""
    slope = max(steepest(items), latent.sharpness)
    finest = 2 * latent.reach * _COLUMNS_A_NODE * float(np.sum(items.size + 1)) / MAX_TABLE_CELLS
    probe_spacing = trapezoid_spacing(slope, latent.curvature)
    if items.size.all() and probe_spacing > finest:
        probes = latent.moments.mean[0] + np.arange(-latent.reach, latent.reach, probe_spacing)
        curvature = item_weights.max(initial=1.0) * largest_curvature(items, probes) + latent.curvature
        strictness = max(math.log(UNIDIMENSIONAL_TOLERANCE / tolerance), 0.0)
        spacing = trapezoid_spacing(slope, curvature) * _spacing_factor(latent.moments.sd[0], strictness)
        if spacing > finest:
            return TabulatedEap(items, latent, spacing, strictness, item_weights)
    return PanelEap(items, latent, item_weights)


def _spacing_factor(prior_sd: float, strictness: float) -> float:
    """What takes `trapezoid_spacing` to the depth that scores need.

    The rule's error is a share of the posterior's SD and the tolerance is not, so a wide prior needs log SD more.
    For a normal curve the spacing goes with 1/√depth. A stricter tolerance takes the logistic curve's 1/depth.
    """
    depth = _ERROR_DEPTH + math.log(max(prior_sd, 1.0))
    return math.sqrt(_FULL_DEPTH / depth) / (1 + strictness / _ERROR_DEPTH)


class TabulatedEap:
    """Posterior means and variances to 1e-6·exp(−`strictness`) at worst, and usually to 1e-10."""

    method = "rectangular"
    overhead = 0.0

    def __init__(
        self, items: Items, latent: Latent, spacing: float, strictness: float, item_weights: Floats = NO_WEIGHTS
    ) -> None:
        self._grid = _build_grid(latent, spacing, strictness)
        curves, log_prior = _columns(items, latent, self._grid)
        self._layout = group_items(items.size, GROUPED_TABLE_CELLS // len(log_prior))
        log_likelihood = tabulate(weighted_curves(curves, items.size, item_weights), items.size, self._layout)
        product_rows = len(log_likelihood) if len(items.size) <= _MOST_PRODUCT_ITEMS else 0
        likelihood = simd.aligned_zeros(product_rows, len(log_prior))
        np.exp(log_likelihood[:product_rows], out=likelihood)
        self._tables = _Tables(log_likelihood, log_prior, likelihood, np.exp(log_prior))
        self._panels = PanelEap(items, latent, item_weights)
        self.points: int | None = _BLOCK * self._grid.blocks
        self.nbytes = log_likelihood.nbytes + likelihood.nbytes
        self.cost = _PERSON_COST + LOOKUP_COST * len(items.size) * (_FINE_LOOKUPS + self._grid.blocks)

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), 1)
        unserved = _integrate(self._tables, self._layout, self._grid, responses, estimates)
        if unserved:
            self._panels.fill(responses, np.flatnonzero(estimates.outcome), estimates)
        return estimates


def _build_grid(latent: Latent, spacing: float, strictness: float) -> _Grid:
    blocks = 2 * math.ceil(latent.reach / (_BLOCK * spacing))
    low = float(latent.moments.mean[0]) - _BLOCK * blocks / 2 * spacing
    # Every block may be skipped, and under a wide prior a far one weighs more in the variance.
    depth = _FULL_DEPTH + strictness + math.log(blocks * max(latent.moments.sd[0], 1.0) ** 3)
    # At a variance of 1, the rule errs by about 1e-7 steps on a normal curve, and by e⁻²⁰ of that at 2.
    least_variance = 1.0 + (strictness + math.log(max(spacing, 1.0))) / 20
    return _Grid(low, spacing, blocks, depth, least_variance)


def _columns(items: Items, latent: Latent, grid: _Grid) -> tuple[Floats, Floats]:
    """Each category's log-probability, and the log-prior, in the grid's columns padded to pairs of blocks."""
    nodes = grid.low + grid.spacing * np.arange(_BLOCK * grid.blocks + 1)
    curves = category_curves(items, items.slopes * nodes, 0)
    curves = np.hstack((curves[:, :-1], curves[:, ::_BLOCK], _tail_ceilings(items, nodes[[0, -1]])))
    log_prior = latent.log_density(nodes[:, None])
    # A tail of the prior holds less than an SD's worth of nodes at its end's height.
    tails = log_prior[[0, -1]] + math.log(max(latent.moments.sd[0] / grid.spacing, 1.0))
    padding = -curves.shape[1] % (2 * _BLOCK)
    log_prior = np.concatenate((log_prior[:-1], log_prior[::_BLOCK], tails, np.full(padding, LOG_ZERO)))
    return np.pad(curves, ((0, 0), (0, padding))), log_prior


def _tail_ceilings(items: Items, ends: Floats) -> Floats:
    """For each category, a bound on log P beyond each of the two ends: (Σ size, 2)."""
    outward = items.slopes * [-1.0, 1.0]
    z = items.slopes * ends
    at_ends = category_curves(items, z, 0)
    is_rising = category_curves(items, z, 1) * np.repeat(outward, items.size, axis=0) > 0
    if_concave = np.where(is_rising, 0.0, at_ends)
    if_monotone = np.maximum(at_ends, category_curves(items, _FAR_Z * np.sign(outward), 0))
    return np.where(np.repeat(is_concave(items), items.size)[:, None], if_concave, if_monotone)


@inline
def _log_posterior(tables: _Tables, rows: Ints, weights: Floats, count: int, column: int) -> tuple[Lanes, Lanes]:
    """log p in sixteen columns. Two sums side by side keep the processor busy where one would wait."""
    lower = simd.load(tables.log_prior, column)
    upper = simd.load(tables.log_prior, column + _BLOCK)
    for r in range(np.uint64(count)):
        lower = simd.fma(simd.load(tables.log_likelihood, rows[r] + column), weights[r], lower)
        upper = simd.fma(simd.load(tables.log_likelihood, rows[r] + column + _BLOCK), weights[r], upper)
    return lower, upper


@inline
def _posterior_by_products(tables: _Tables, rows: Ints, count: int, column: int) -> tuple[Lanes, Lanes]:
    """p in sixteen columns without an exponential, for whole scores and where nothing underflows."""
    lower = simd.load(tables.prior, column)
    upper = simd.load(tables.prior, column + _BLOCK)
    for r in range(np.uint64(count)):
        lower *= simd.load(tables.likelihood, rows[r] + column)
        upper *= simd.load(tables.likelihood, rows[r] + column + _BLOCK)
    return lower, upper


@inline
def _find_mass(tables: _Tables, grid: _Grid, rows: Ints, weights: Floats, ends: Floats, person: Any) -> None:
    """Find the peak of log p over the blocks' `ends`, and an even number of blocks that hold all the mass.

    There are none if the mass may reach beyond the grid.
    """
    peaks = simd.repeat(-np.inf)
    for column in range(0, len(ends), 2 * _BLOCK):
        lower, upper = _log_posterior(tables, rows, weights, person.row_count, _BLOCK * grid.blocks + column)
        simd.store(ends, column, lower)
        simd.store(ends, column + _BLOCK, upper)
        peaks = simd.maximum(peaks, simd.maximum(lower, upper))
    peak = simd.largest(peaks)
    floor = peak - grid.depth

    first_high, last_high = grid.blocks, 0
    for end in range(grid.blocks + 1):
        is_high = ends[np.uint64(end)] > floor
        first_high = min(first_high, end if is_high else first_high)
        last_high = end if is_high else last_high
    start = max(first_high - 1, 0)
    stop = min(last_high + 1, grid.blocks)
    if start > 0:
        start -= (stop - start) % 2
    are_tails_empty = max(ends[grid.blocks + 1], ends[grid.blocks + 2]) < floor
    person.log_unit = peak
    person.start = _BLOCK * start
    person.stop = _BLOCK * stop if are_tails_empty else 0


@inline
def _sum_moments(tables: _Tables, rows: Ints, weights: Floats, may_be_fractional: bool, person: Any) -> None:
    count, start, peak = person.row_count, person.start, person.log_unit
    by_products = len(tables.likelihood) > 0 and peak > _LEAST_LOG_PRODUCT
    if may_be_fractional:
        for r in range(count):
            by_products = by_products and weights[r] == 1
    masses = first_moments = second_moments = simd.repeat(0.0)
    for column in range(start, person.stop, 2 * _BLOCK):
        if by_products:
            lower, upper = _posterior_by_products(tables, rows, count, column)
        else:
            log_lower, log_upper = _log_posterior(tables, rows, weights, count, column)
            lower = simd.exp(log_lower - peak)
            upper = simd.exp(log_upper - peak)
        lower_t = simd.ramp() + float(column - start)
        upper_t = lower_t + _BLOCK
        masses += lower + upper
        first_moments += lower * lower_t + upper * upper_t
        second_moments = simd.fma(upper * upper_t, upper_t, second_moments)
        second_moments = simd.fma(lower * lower_t, lower_t, second_moments)
    person.log_unit = 0.0 if by_products else peak
    person.mass = simd.total(masses)
    person.first_moment = simd.total(first_moments)
    person.second_moment = simd.total(second_moments)
    person.alternating = simd.total(masses * simd.alternating())


@inline
def _write_estimate(grid: _Grid, person: Any, out: Estimates, i: int) -> bool:
    """Returns whether the rule serves this posterior."""
    inverse_mass = 1.0 / person.mass
    mean = inverse_mass * person.first_moment
    variance = inverse_mass * person.second_moment - mean * mean
    out.theta[i, 0] = grid.low + grid.spacing * (person.start + mean)
    out.covariance[i, 0, 0] = grid.spacing**2 * variance
    out.log_likelihood[i] = person.log_unit + math.log(person.mass * grid.spacing)
    return abs(inverse_mass * person.alternating) < _MOST_ROUGHNESS and variance > grid.least_variance


@kernel
def _integrate(tables: _Tables, layout: Layout, grid: _Grid, responses: Responses, out: Estimates) -> int:
    """Write everyone's estimate, mark as REFINED those whom the rule does not serve, and return their number.

    Each stage is done for a few persons in turn, so that the processor need not wait for one's result to go on.
    """
    width = len(tables.log_prior)
    groups = (0, len(layout.first_item) - 1)
    rows = np.empty((_BATCH, 2 * len(layout.stride)), np.int64)
    weights = np.empty(rows.shape)
    ends = np.empty(width - _BLOCK * grid.blocks)
    persons = np.empty(_BATCH, _PERSON)
    unserved = 0
    for first in range(0, len(responses.codes), _BATCH):
        batch = min(_BATCH, len(responses.codes) - first)
        for n in range(batch):
            persons[n].row_count = pattern_rows(layout, responses, first + n, groups, width, rows[n], weights[n])
        for n in range(batch):
            _find_mass(tables, grid, rows[n], weights[n], ends, persons[n])
        for n in range(batch):
            _sum_moments(tables, rows[n], weights[n], responses.values.size > 0, persons[n])
        for n in range(batch):
            if not _write_estimate(grid, persons[n], out, first + n):
                out.outcome[first + n] = REFINED
                unserved += 1
    return unserved
