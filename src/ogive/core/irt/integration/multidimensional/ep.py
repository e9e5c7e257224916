"""Posterior moments in several dimensions by expectation propagation."""

import math

import numpy as np

from ogive.core.irt.integration.estimates import (
    EVALUATION_COST,
    GROUPED_TABLE_CELLS,
    IMPRECISE,
    MAX_TABLE_CELLS,
    Estimates,
)
from ogive.core.irt.integration.multidimensional.ep_kernel import Frame, SiteTable, propagate
from ogive.core.irt.integration.multidimensional.sites import Sites, find_sites
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.likelihood_table import category_curves, group_items, tabulate
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.shapes import largest_curvature
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.normal import Normal

_REACH = 7.5  # in prior SDs
_MOVING_NODES = 64
_MOST_NODES = 1024
# Weights for the kernel's signs. Up to a gauge of _TRUSTED_GAUGE, errors in simulations stayed below the gauge.
_GAUGE = np.array([1.0, 0.5, 1.0])
_TRUSTED_GAUGE = 0.008
# Below this tolerance, neither the gauge nor the grids are to be trusted.
FINEST_PROPAGATION = 2e-4


class Propagation:
    """Each fit comes with a gauge of its error in the means and SDs. A `strict` one is imprecise past `allowed`."""

    method = "ep"
    points: int | None = None
    overhead = 0.0

    def __init__(self, items: Items, prior: Normal, tolerance: float, strict: bool = False) -> None:
        self.allowed = min(tolerance, _TRUSTED_GAUGE) if tolerance >= FINEST_PROPAGATION else -1.0
        self._strict = strict
        self.sites, self._order = find_sites(items)
        self.prior, self._settled = prior, 0.4 * min(tolerance, 0.005 * float(prior.sd.max()))
        self._tables = _tabulate(self.sites, prior)
        self.strengths, self.axes = _principal_axes(self.sites, prior)
        self._frame = build_frame(self.sites, prior.covariance, self.axes)
        self._is_ordered = bool((np.diff(self._order) > 0).all())
        sites, (rows, nodes) = len(self.sites.steepest), self._tables.table.shape
        self.nbytes = self._tables.table.nbytes
        self.cost = sites * (1.2e-8 * nodes + 2e-9 * len(prior.mean) * (len(prior.mean) + sites))
        self.cost += 0.0 if rows else 2 * nodes * EVALUATION_COST * len(items.size)

    def __call__(self, responses: Responses) -> Estimates:
        estimates, gauge = self.fit(self.ordered(responses))
        estimates.outcome[gauge > self.allowed if self._strict else np.isinf(gauge)] = IMPRECISE
        return estimates

    def ordered(self, responses: Responses) -> Responses:
        """Responses in the order of the sites' items, as the other methods take them."""
        return responses if self._is_ordered else responses.columns(self._order)

    def fit(self, ordered: Responses) -> tuple[Estimates, Floats]:
        """Everyone's fit under the prior, and its gauge."""
        count = len(ordered.codes)
        return self.run(self._frame, ordered, np.arange(count), np.tile(self.prior.mean, (count, 1)))

    def run(self, frame: Frame, ordered: Responses, persons: Ints, means: Floats) -> tuple[Estimates, Floats]:
        """A fit for each of `persons` (N,), under the frame's covariance and the prior mean in that row of `means`."""
        estimates, signs = Estimates.empty(*means.shape), np.empty((len(persons), 3))
        propagate(self.sites, self._tables, frame, ordered, persons, means, self._settled, estimates, signs)
        gauge = (signs * _GAUGE).sum(axis=1)
        return estimates, np.where(np.isfinite(gauge + estimates.log_likelihood), gauge, np.inf)


def build_frame(sites: Sites, covariance: Floats, axes: Floats) -> Frame:
    """Hidden modes are sought along the leading `axes`, and along each dimension with the others following it."""
    lines = np.vstack((axes[:2], covariance))
    duals = np.linalg.solve(covariance, lines.T).T
    lengths = np.sqrt((lines * duals).sum(axis=1, keepdims=True))
    lines, duals = lines / lengths, duals / lengths
    paces = lines @ sites.directions.T
    return Frame._make((*map(simd.aligned_copy, (covariance, sites.directions, lines, duals)), paces))


def _principal_axes(sites: Sites, prior: Normal) -> tuple[Floats, Floats]:
    """The eigenvalues of the sites' prior correlations, falling, and how θ moves with each standardised component."""
    whitened = sites.directions @ prior.factor
    whitened /= np.linalg.norm(whitened, axis=1, keepdims=True)
    strengths, axes = np.linalg.eigh(whitened.T @ whitened)
    return strengths[::-1], (prior.factor @ axes).T[::-1]


def _tabulate(sites: Sites, prior: Normal) -> SiteTable:
    items, count = sites.items, len(sites.steepest)
    middle, sd = sites.directions @ prior.mean, np.linalg.norm(sites.directions @ prior.factor, axis=1)
    most = min(_MOST_NODES, MAX_TABLE_CELLS // int(np.sum(items.size + 1)))
    nodes = _nodes_needed(sites, prior, middle, sd, most)
    layout = group_items(items.size, GROUPED_TABLE_CELLS // nodes, sites.owner)
    first_group = np.searchsorted(sites.owner[layout.first_item[:-1]], np.arange(count + 1))
    if nodes > most:
        moving = int(np.clip(simd.padded(math.ceil(20 * (sd * sites.steepest).max())), _MOVING_NODES, 256))
        return SiteTable(np.empty((0, moving)), layout, first_group, middle, np.zeros(count))
    spacing = 2 * _REACH * sd / nodes
    grids = middle[:, None] + np.outer(spacing, np.arange(nodes) - nodes / 2)
    table = tabulate(category_curves(items, items.slopes * grids[sites.owner], 0), items.size, layout)
    return SiteTable(table, layout, first_group, middle, spacing)


def _nodes_needed(sites: Sites, prior: Normal, middle: Floats, sd: Floats, most: int) -> int:
    """Enough for the steepest item and the narrowest posterior that a site can meet; past `most`, any number."""
    probes = math.ceil(2 * _REACH * (sd * sites.steepest).max() * 5 / math.tau)
    if probes > most or not sites.items.size.all():
        return most + 1
    members = np.split(np.arange(len(sites.owner)), np.flatnonzero(np.diff(sites.owner)) + 1)
    standard = np.linspace(-_REACH, _REACH, max(probes, 16))
    curvatures = [
        largest_curvature(select(sites.items, own), middle[s] + sd[s] * standard) for s, own in enumerate(members)
    ]
    narrowest = prior.precision + (sites.directions.T * curvatures) @ sites.directions
    variances = (sites.directions * np.linalg.solve(narrowest, sites.directions.T).T).sum(axis=1)
    frequencies = np.sqrt(25 * sites.steepest**2 + 38 / variances)
    return simd.padded(max(math.ceil(2 * _REACH * (sd * frequencies).max() / math.tau), 32))
