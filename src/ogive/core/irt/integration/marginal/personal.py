"""Adaptive nodes: one standard rule, recentred and rescaled on each person's posterior (Naylor and Smith 1982).

Items on a single dimension add up to one curve per person and dimension, which is read from a spline. A node then
costs the same however many such items there are.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np

from ogive.core.irt.integration.marginal.lattice import all_serve, spline_lattices
from ogive.core.irt.integration.marginal.personal_kernel import Placing, Reading, integrate
from ogive.core.irt.integration.marginal.probability_table import Sheet
from ogive.core.irt.integration.marginal.rule import BLOCK_CELLS, NodeRule
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.quadrature import Rule

# So many neighbours take the same standard rule, which then stays in the processor's cache.
_TURN = 8
_NO_TALLY: Floats = np.empty((0, 0))


class PersonalNodes(NodeRule):
    """`standards` are rules of one size for the standard normal, which the persons take in turn.

    `centres` are the posteriors' means (N, D) and covariances (N, D, D). Each person's copy of a rule is reflected
    and has its axes shuffled at random, so that the persons' errors cancel instead of adding up, unless `seed` is None.
    Without the Q-matrix `loads`, every item is evaluated exactly, through no spline.
    """

    def __init__(
        self,
        model: Model,
        sample: Sample,
        loads: Bools | None,
        standards: list[Rule],
        centres: tuple[Floats, Floats],
        method: str,
        seed: int | None,
    ) -> None:
        self.sample, self.method, (self.points, size) = sample, method, standards[0].nodes.shape
        self.standards = np.zeros((len(standards), size, simd.padded(self.points)))
        self.log_volumes = np.zeros((len(standards), simd.padded(self.points)))
        for rule, nodes, volumes in zip(standards, self.standards, self.log_volumes, strict=True):
            nodes[:, : self.points] = rule.nodes.T
            volumes[: self.points] = rule.log_weights + 0.5 * (np.square(rule.nodes) + math.log(math.tau)).sum(axis=1)
        self.means, roots = np.ascontiguousarray(centres[0]), np.asarray(np.linalg.cholesky(centres[1]), np.float64)
        self.log_sizes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        self.roots = np.ascontiguousarray(roots if seed is None else _shuffled(roots, seed))
        loads = np.zeros(model.items.slopes.shape, bool) if loads is None else loads
        tabled = (loads.sum(axis=1) == 1) & (model.items.size > 0)
        self.direct, self.lattices = np.flatnonzero(~tabled), spline_lattices(model, sample)
        count = max(len(lattice.nodes()) for lattice in self.lattices)
        axes = np.array([np.linspace(lattice.low, lattice.high, count) for lattice in self.lattices])
        chosen = np.flatnonzero(tabled)
        self.sheets = [Sheet.of_splines(model.items, chosen, loads[chosen].argmax(axis=1), axes, len(sample))]
        self.joint = len(self.direct) > 0
        self.numbers_a_node = 2 * size + 1 + max((len(joint.parts) ** 2 for joint in model.joints), default=0)

    @property
    def block_size(self) -> int:  # type: ignore[override]
        size = self.means.shape[1]
        if self.joint:
            return max(4, BLOCK_CELLS // (self.numbers_a_node * self.points + 100 * size))
        return max(4, 4 * BLOCK_CELLS // (size * (self.points + 200)))

    def with_joint_nodes(self) -> "PersonalNodes":
        rule = copy.copy(self)
        rule.joint = True
        return rule

    def posterior(self, model: Model, block: Block, tables: list[Floats], tallies: Sequence[Floats] = ()) -> Posterior:
        (sheet,), rows, placing = self.sheets, block.rows, self._placing(model, block)
        assert sheet.splines is not None
        logs, nodes = np.zeros((len(placing.which) if self.joint else 1, self.log_volumes.shape[1])), None
        if self.joint:
            nodes = placing.roots @ self.standards[placing.which, :, : self.points] + placing.centres[:, :, None]
            nodes = np.ascontiguousarray(nodes)
            self.add_direct_logs(model, block, nodes, logs)
        own, tally = sheet.own(self.sample.responses.codes[rows]), tallies[0] if tallies else _NO_TALLY
        reading = Reading(tables[0], tally, sheet.layout, sheet.splines, own, self.sample.weights[rows])
        totals, gaps, covariance = integrate(placing, reading, logs)
        log_marginal = totals + self.log_sizes[rows] + model.normals[block.group].normal.log_constant
        masses = logs[:, : self.points] if self.joint else None
        return Posterior(log_marginal, placing.centres + gaps, covariance, nodes, masses)

    def _placing(self, model: Model, block: Block) -> Placing:
        population, rows = model.normals[block.group], block.rows
        centres, whitener = self.means[rows], population.whitener
        offsets = (centres - population.mean - model.shift(self.sample.design[rows])) @ whitener.T
        which = np.arange(rows.start, rows.stop) // _TURN % len(self.standards)
        return Placing(
            centres, self.roots[rows], which, self.standards, self.log_volumes, self.points, whitener, offsets
        )

    def drift(self, block: Block, posterior: Posterior) -> float:
        """About the Kullback–Leibler divergence, from the first few rows of the block."""
        start, count = block.rows.start, len(posterior.mean)
        few = max(1, count // 8)
        inverse = np.linalg.inv(self.roots[start : start + few])
        gap = inverse @ (posterior.mean[:few] - self.means[start : start + few])[:, :, None]
        excess = inverse @ posterior.covariance[:few] @ inverse.transpose(0, 2, 1) - np.eye(gap.shape[1])
        return float(0.5 * np.square(gap).sum() + 0.25 * np.square(excess).sum()) * count / few

    def suits(self, model: Model, drift: float) -> bool:
        near = drift <= 1.5 * self.first_drift + 0.01 * model.latent.dimensions
        return near and all_serve(self.lattices, spline_lattices(model, self.sample))


def _shuffled(roots: Floats, seed: int) -> Floats:
    """Other square roots (N, D, D) of the same covariances: each with its columns in random order and signs."""
    rng, (count, size, _) = np.random.default_rng(seed), roots.shape
    order = rng.permuted(np.tile(np.arange(size), (count, 1)), axis=1)
    return np.take_along_axis(roots * rng.choice((-1.0, 1.0), (count, 1, size)), order[:, None], axis=2)
