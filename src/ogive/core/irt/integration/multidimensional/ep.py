"""Posterior moments in several dimensions by expectation propagation: the tables and frames that `ep_kernel` reads.

The constants were found by trial, and test_eap.py holds them.
"""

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
from ogive.core.irt.models.likelihood_table import category_curves, first_groups, group_items, tabulate
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.shapes import largest_curvature
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.normal import Normal

_REACH = 7.5  # in prior SDs
# The nodes of a site's table. Without a table, its grid moves with each person, and has some for each logit of an SD.
_FEWEST_NODES, _MOST_NODES, _FEWEST_PROBES = 32, 1024, 16
_FEWEST_MOVING_NODES, _MOST_MOVING_NODES, _MOVING_NODES_A_LOGIT = 64, 256, 20
# The frequency 2π/spacing that a logistic curve needs for its slope, and the square of it for a normal's precision.
_LOGISTIC_FREQUENCY, _SQUARED_NORMAL_FREQUENCY = 5, 38
# Sweeps end at this share of the tolerance, which for that is at most the second share of the prior's SD.
_SETTLED_SHARE, _LOOSEST_SHARE = 0.4, 0.005
# Rough seconds for a site's node, and for an entry of the covariance or of the correction.
_NODE_COST, _ENTRY_COST = 1.2e-8, 2e-9
# The gauge of a fit's error is the kernel's signs with these weights. Up to a gauge of _TRUSTED_GAUGE, errors in
# simulations stayed below it.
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
        self.prior = prior
        self._settled = _SETTLED_SHARE * min(tolerance, _LOOSEST_SHARE * float(prior.sd.max()))
        self._tables = _tabulate(self.sites, prior)
        self.strengths, self.axes = _principal_axes(self.sites, prior)
        self._frame = build_frame(self.sites, prior.covariance, self.axes)
        self._is_ordered = bool((np.diff(self._order) > 0).all())
        sites = len(self.sites.steepest)
        rows, nodes = self._tables.table.shape
        self.nbytes = self._tables.table.nbytes
        self.cost = sites * (_NODE_COST * nodes + _ENTRY_COST * len(prior.mean) * (len(prior.mean) + sites))
        if not rows:
            self.cost += 2 * nodes * EVALUATION_COST * len(items.size)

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
        estimates = Estimates.empty(*means.shape)
        signs = np.empty((len(persons), 3))
        propagate(self.sites, self._tables, frame, ordered, persons, means, self._settled, estimates, signs)
        gauge = (signs * _GAUGE).sum(axis=1)
        return estimates, np.where(np.isfinite(gauge + estimates.log_likelihood), gauge, np.inf)


def build_frame(sites: Sites, covariance: Floats, axes: Floats) -> Frame:
    """Hidden modes are sought along the leading `axes`, and along each dimension with the others following it."""
    lines = np.vstack((axes[:2], covariance))
    duals = np.linalg.solve(covariance, lines.T).T
    lengths = np.sqrt((lines * duals).sum(axis=1, keepdims=True))
    lines = lines / lengths
    duals = duals / lengths
    return Frame(
        covariance=simd.aligned_copy(covariance),
        directions=simd.aligned_copy(sites.directions),
        probes=simd.aligned_copy(lines),
        probe_duals=simd.aligned_copy(duals),
        probe_paces=lines @ sites.directions.T,
    )


def _principal_axes(sites: Sites, prior: Normal) -> tuple[Floats, Floats]:
    """The eigenvalues of the sites' prior correlations, falling, and how θ moves with each standardised component."""
    whitened = sites.directions @ prior.factor
    whitened /= np.linalg.norm(whitened, axis=1, keepdims=True)
    strengths, axes = np.linalg.eigh(whitened.T @ whitened)
    return strengths[::-1], (prior.factor @ axes).T[::-1]


def _tabulate(sites: Sites, prior: Normal) -> SiteTable:
    items = sites.items
    count = len(sites.steepest)
    middle = sites.directions @ prior.mean
    sd = np.linalg.norm(sites.directions @ prior.factor, axis=1)
    most = min(_MOST_NODES, MAX_TABLE_CELLS // int(np.sum(items.size + 1)))
    nodes = _nodes_needed(sites, prior, middle, sd, most)
    layout = group_items(items.size, GROUPED_TABLE_CELLS // nodes, sites.owner)
    first_group = first_groups(layout, sites.owner, count)
    if nodes > most:
        wanted = simd.padded(math.ceil(_MOVING_NODES_A_LOGIT * (sd * sites.steepest).max()))
        moving = int(np.clip(wanted, _FEWEST_MOVING_NODES, _MOST_MOVING_NODES))
        return SiteTable(np.empty((0, moving)), layout, first_group, middle, np.zeros(count))
    spacing = 2 * _REACH * sd / nodes
    grids = middle[:, None] + np.outer(spacing, np.arange(nodes) - nodes / 2)
    table = tabulate(category_curves(items, items.slopes * grids[sites.owner], 0), items.size, layout)
    return SiteTable(table, layout, first_group, middle, spacing)


def _nodes_needed(sites: Sites, prior: Normal, middle: Floats, sd: Floats, most: int) -> int:
    """Enough for the steepest item and the narrowest posterior that a site can meet; past `most`, any number."""
    probes = math.ceil(2 * _REACH * (sd * sites.steepest).max() * _LOGISTIC_FREQUENCY / math.tau)
    if probes > most or not sites.items.size.all():
        return most + 1
    members = np.split(np.arange(len(sites.owner)), np.flatnonzero(np.diff(sites.owner)) + 1)
    standard = np.linspace(-_REACH, _REACH, max(probes, _FEWEST_PROBES))
    curvatures = [
        largest_curvature(select(sites.items, own), middle[s] + sd[s] * standard) for s, own in enumerate(members)
    ]
    highest_precision = prior.precision + (sites.directions.T * curvatures) @ sites.directions
    variances = (sites.directions * np.linalg.solve(highest_precision, sites.directions.T).T).sum(axis=1)
    frequencies = np.sqrt((_LOGISTIC_FREQUENCY * sites.steepest) ** 2 + _SQUARED_NORMAL_FREQUENCY / variances)
    return simd.padded(max(math.ceil(2 * _REACH * (sd * frequencies).max() / math.tau), _FEWEST_NODES))
