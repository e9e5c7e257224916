"""One-dimensional posterior means by an equally spaced rule over a table.

The trapezoid rule converges exponentially for an analytic integrand, at a rate set by the steepest item and by the
posterior's curvature, so both set the spacing. Every eighth node is looked at first, to find where the mass is.
A person whom the rule cannot be shown to fit goes to `line_panels`.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.integration.estimates import (
    GROUPED_TABLE_CELLS,
    LOOKUP_COST,
    MAX_TABLE_CELLS,
    REFINED,
    Estimates,
    Integrator,
)
from ogive.core.irt.integration.unidimensional.panels import LinePanels
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.likelihood_table import Layout, category_curves, group_items, pattern_rows, tabulate
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.shapes import is_concave, largest_curvature, steepest
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel
from ogive.core.numerics.quadrature import trapezoid_spacing

LINE_TOLERANCE = 1e-6

_BATCH = 16
# Past these, a likelihood is too near underflow to be a product of probabilities.
_LEAST_PRODUCT, _MOST_PRODUCT_ITEMS = -600.0, 500


class _Grid(NamedTuple):
    """The table's columns are 8·`blocks` nodes, the `blocks` + 1 ends of the blocks, and a ceiling for each tail."""

    low: float
    spacing: float
    blocks: int
    depth: float
    """Blocks whose ends lie this far below the peak are skipped. Their insides can be up to 8 higher."""
    least_variance: float
    """In squared steps, that of the narrowest posterior that the rule serves."""


def line_integrator(items: Items, latent: Latent, tolerance: float = LINE_TOLERANCE) -> Integrator:
    """The table if it fits in memory, otherwise panels for everyone."""
    slope, reach = max(steepest(items), latent.sharpness), latent.reach
    finest = 2.25 * reach * float(np.sum(items.size + 1)) / MAX_TABLE_CELLS
    spacing = trapezoid_spacing(slope, latent.curvature)
    if items.size.all() and spacing > finest:
        probes = latent.moments.mean[0] + np.arange(-reach, reach, spacing)
        spacing = trapezoid_spacing(slope, largest_curvature(items, probes) + latent.curvature)
        # The rule's error is a share of the posterior's SD, and the tolerance is not.
        spacing *= math.sqrt(46 / (40 + 2 * math.log(max(latent.moments.sd[0], 1.0))))
        strictness = max(math.log(LINE_TOLERANCE / tolerance), 0.0)
        spacing /= 1 + strictness / 20
        if spacing > finest:
            return LineTable(items, latent, spacing, strictness)
    return LinePanels(items, latent)


class LineTable:
    """Posterior means and variances to 1e-6·exp(−`strictness`) at worst, and usually to 1e-10."""

    method = "rectangular"
    overhead = 0.0

    def __init__(self, items: Items, latent: Latent, spacing: float, strictness: float) -> None:
        mean, sd = float(latent.moments.mean[0]), float(latent.moments.sd[0])
        blocks = 2 * math.ceil(latent.reach / (8 * spacing))
        depth = 23 + strictness + math.log(blocks * max(sd, 1.0) ** 3)
        # At a variance of 1, the rule errs by about 1e-7 steps on a normal curve, and by e⁻²⁰ of that at 2.
        least_variance = 1.0 + 0.05 * (strictness + math.log(max(spacing, 1.0)))
        self._grid = _Grid(mean - 4 * blocks * spacing, spacing, blocks, depth, least_variance)
        nodes = self._grid.low + spacing * np.arange(8 * blocks + 1)
        curves, density = category_curves(items, items.slopes * nodes, 0), latent.log_density(nodes[:, None])
        curves = np.hstack((curves[:, :-1], curves[:, ::8], _tail_ceilings(items, nodes[[0, -1]])))
        tails = density[[0, -1]] + math.log(max(sd / spacing, 1.0))
        spare = -curves.shape[1] % 16
        prior = np.concatenate((density[:-1], density[::8], tails, np.full(spare, -1e300)))
        self._layout = group_items(items.size, GROUPED_TABLE_CELLS // len(prior))
        table = tabulate(np.pad(curves, ((0, 0), (0, spare))), items.size, self._layout)
        chances = simd.aligned_zeros(len(table) * (len(items.size) <= _MOST_PRODUCT_ITEMS), len(prior))
        self._tables = table, prior, np.exp(table[: len(chances)], out=chances), np.exp(prior)
        self._panels = LinePanels(items, latent)
        self.points: int | None = 8 * blocks
        self.nbytes = table.nbytes + chances.nbytes
        self.cost = 2e-7 + LOOKUP_COST * len(items.size) * (50 + blocks)

    def __call__(self, responses: Responses) -> Estimates:
        estimates = Estimates.empty(len(responses.codes), 1)
        if _integrate(self._tables, self._layout, self._grid, responses, estimates):
            self._panels.fill(responses, np.flatnonzero(estimates.outcome), estimates)
        return estimates


def _tail_ceilings(items: Items, ends: Floats) -> Floats:
    """For each category, a bound on log P beyond each of the two ends: (Σ size, 2)."""
    outward = np.repeat(items.slopes * [-1.0, 1.0], items.size, axis=0)
    z = items.slopes * ends
    limits = category_curves(items, 1e12 * np.sign(items.slopes * [-1.0, 1.0]), 0)
    at_ends = category_curves(items, z, 0)
    concave = np.where(category_curves(items, z, 1) * outward > 0, 0.0, at_ends)
    return np.where(np.repeat(is_concave(items), items.size)[:, None], concave, np.maximum(at_ends, limits))


@inline
def _sum_two(
    table: Floats, prior: Floats, rows: Ints, weights: Floats, count: int, column: int
) -> tuple[simd.Lanes, simd.Lanes]:
    """The log-posterior in sixteen columns. Two sums side by side keep the processor busy where one would wait."""
    first, second = simd.load(prior, column), simd.load(prior, column + 8)
    for r in range(np.uint64(count)):
        first = simd.fma(simd.load(table, rows[r] + column), weights[r], first)
        second = simd.fma(simd.load(table, rows[r] + column + 8), weights[r], second)
    return first, second


@inline
def _multiply_two(
    chances: Floats, densities: Floats, rows: Ints, count: int, column: int
) -> tuple[simd.Lanes, simd.Lanes]:
    """The exponential of `_sum_two` at a fraction of the cost, for whole scores and where nothing underflows."""
    first, second = simd.load(densities, column), simd.load(densities, column + 8)
    for r in range(np.uint64(count)):
        first, second = (
            first * simd.load(chances, rows[r] + column),
            second * simd.load(chances, rows[r] + column + 8),
        )
    return first, second


@inline
def _find_mass(
    table: Floats, prior: Floats, grid: _Grid, rows: Ints, weights: Floats, count: int, coarse: Floats
) -> tuple[float, int, int]:
    """The peak of the coarse columns, and the columns of an even number of blocks that hold all the mass.

    There are none if the mass may reach beyond the grid.
    """
    top = simd.repeat(-np.inf)
    for column in range(0, len(coarse), 16):
        lower, upper = _sum_two(table, prior, rows, weights, count, 8 * grid.blocks + column)
        simd.store(coarse, column, lower)
        simd.store(coarse, column + 8, upper)
        top = simd.maximum(top, simd.maximum(lower, upper))
    peak, start, stop = simd.largest(top), grid.blocks, 0
    for b in range(grid.blocks + 1):
        is_high = coarse[np.uint64(b)] > peak - grid.depth
        start, stop = min(start, b if is_high else start), b if is_high else stop
    start, stop = max(start - 1, 0), min(stop + 1, grid.blocks)
    is_held = max(coarse[grid.blocks + 1], coarse[grid.blocks + 2]) < peak - grid.depth
    return peak, 8 * (start - (start + stop) % 2 * (start > 0)), 8 * stop * is_held


@kernel
def _integrate(
    tables: tuple[Floats, Floats, Floats, Floats], layout: Layout, grid: _Grid, responses: Responses, out: Estimates
) -> int:
    """Returns how many persons were marked REFINED instead.

    Each stage is done for a few persons in turn, so that the processor need not wait for one's result to go on.
    """
    table, prior, chances, densities = tables
    width, groups, left = table.shape[1], (0, len(layout.first_item) - 1), 0
    rows, weights = np.empty((_BATCH, 2 * len(layout.stride)), np.int64), np.empty((_BATCH, 2 * len(layout.stride)))
    coarse, spans, sums = np.empty(width - 8 * grid.blocks), np.empty((_BATCH, 3), np.int64), np.empty((_BATCH, 5))
    for first in range(0, len(responses.codes), _BATCH):
        batch = min(_BATCH, len(responses.codes) - first)
        for n in range(batch):
            spans[n, 0] = pattern_rows(layout, responses, first + n, groups, width, rows[n], weights[n])
        for n in range(batch):
            found = _find_mass(table, prior, grid, rows[n], weights[n], spans[n, 0], coarse)
            sums[n, 0], spans[n, 1], spans[n, 2] = found
        for n in range(batch):
            is_product = len(chances) > 0 and sums[n, 0] > _LEAST_PRODUCT
            for r in range(spans[n, 0] if responses.values.size else 0):
                is_product = is_product and weights[n, r] == 1
            sums[n, 0] = 0.0 if is_product else sums[n, 0]
            masses = firsts = seconds = simd.repeat(0.0)
            for column in range(spans[n, 1], spans[n, 2], 16):
                if is_product:
                    lower, upper = _multiply_two(chances, densities, rows[n], spans[n, 0], column)
                else:
                    lower, upper = _sum_two(table, prior, rows[n], weights[n], spans[n, 0], column)
                    lower, upper = simd.exp(lower - sums[n, 0]), simd.exp(upper - sums[n, 0])
                steps = simd.ramp() + float(column - spans[n, 1])
                later = steps + 8.0
                masses, lower, upper = masses + (lower + upper), lower * steps, upper * later
                firsts, seconds = firsts + (lower + upper), simd.fma(lower, steps, simd.fma(upper, later, seconds))
            sums[n, 1], sums[n, 2], sums[n, 3] = simd.total(masses), simd.total(firsts), simd.total(seconds)
            sums[n, 4] = simd.total(masses * simd.alternating())
        for n in range(batch):
            i, share = first + n, 1.0 / sums[n, 1]
            mean = share * sums[n, 2]
            variance = share * sums[n, 3] - mean * mean
            out.theta[i, 0] = grid.low + grid.spacing * (spans[n, 1] + mean)
            out.covariance[i, 0, 0] = grid.spacing**2 * variance
            out.log_likelihood[i] = sums[n, 0] + math.log(sums[n, 1] * grid.spacing)
            # The alternating sum is the error of the rule on every other node; the spacing allows for 0.014.
            if not (abs(share * sums[n, 4]) < 0.015 and variance > grid.least_variance):
                out.outcome[i] = REFINED
                left += 1
    return left
