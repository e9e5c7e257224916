"""Adaptive nodes: one standard rule, recentred and rescaled on each person's posterior (Naylor and Smith 1982).

For a rule with nodes z and weights w under the standard normal density φ, and a posterior near N(m, CC′),

    ∫ likelihood(θ) prior(θ) dθ ≈ |C| Σ likelihood(m + Cz) prior(m + Cz) w/φ(z).

The code calls m the `means`, C the `roots`, and log(w/φ(z)) the `log_volumes`.

Items on a single dimension add up to one curve per person and dimension, which is read from a spline. A node then
costs the same however many such items there are. Categorical items on several dimensions are `crossed`.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np

from ogive.core.irt.integration.marginal.crossed import CrossedItems
from ogive.core.irt.integration.marginal.lattice import all_serve, spline_lattices
from ogive.core.irt.integration.marginal.personal_kernel import Placing, Reading, integrate
from ogive.core.irt.integration.marginal.probability_table import ProbabilityTable
from ogive.core.irt.integration.marginal.rule import NodeRule, rows_in_block
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.quadrature import Rule

# So many neighbours take the same standard rule, which then stays in the processor's cache.
_TURN = 8
# Drift is measured on one row in this many.
_DRIFT_SAMPLING = 8
# The nodes move once the drift passes this multiple of what it was at first, plus this much a dimension. By trial.
_DRIFT_GROWTH = 1.5
_DRIFT_A_DIMENSION = 0.01
# What a person costs beside their nodes, in numbers a dimension, for choosing the size of a block.
_ROW_OVERHEAD = 100
_NO_TALLY: Floats = np.empty((0, 0))


class PersonalNodes(NodeRule):
    """`standard_rules` are rules of one size for the standard normal, which the persons take in turn.

    `centres` are the posteriors' means (N, D) and covariances (N, D, D). Each person's copy of a rule is reflected
    and has its axes shuffled at random, so that the persons' errors cancel instead of adding up, unless `seed` is None.
    Without the Q-matrix `loads`, every item is evaluated exactly, through no spline.
    """

    def __init__(
        self,
        model: Model,
        sample: Sample,
        loads: Bools | None,
        standard_rules: list[Rule],
        centres: tuple[Floats, Floats],
        method: str,
        seed: int | None,
    ) -> None:
        self.sample = sample
        self.method = method
        self.points, size = standard_rules[0].nodes.shape
        self.standard_rules = np.zeros((len(standard_rules), size, simd.padded(self.points)))
        self.log_volumes = np.zeros((len(standard_rules), simd.padded(self.points)))
        for rule, nodes, volumes in zip(standard_rules, self.standard_rules, self.log_volumes, strict=True):
            nodes[:, : self.points] = rule.nodes.T
            volumes[: self.points] = rule.log_weights + 0.5 * (np.square(rule.nodes) + math.log(math.tau)).sum(axis=1)

        means, covariances = centres
        roots = np.asarray(np.linalg.cholesky(covariances), np.float64)
        self.means = np.ascontiguousarray(means)
        self.roots = np.ascontiguousarray(roots if seed is None else _shuffled(roots, seed))
        self.log_determinants = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)

        if loads is None:
            loads = np.zeros(model.items.slopes.shape, bool)
        on_one_axis = (loads.sum(axis=1) == 1) & (model.items.size > 0)
        tabled = np.flatnonzero(on_one_axis)
        on_several = (loads.sum(axis=1) > 1) & (model.items.size > 0)
        if on_several.any():
            self.crossed = CrossedItems.of(model.items, np.flatnonzero(on_several), means, covariances)
        self.direct = np.flatnonzero(~on_one_axis & ~on_several)
        self.lattices = spline_lattices(model, sample)
        knot_count = max(len(lattice.nodes()) for lattice in self.lattices)
        knots = np.array([np.linspace(lattice.low, lattice.high, knot_count) for lattice in self.lattices])
        self.tabulations = [
            ProbabilityTable.of_splines(model.items, tabled, loads[tabled].argmax(axis=1), knots, len(sample))
        ]

        # Whether a block's nodes are all held at once. Otherwise the kernel makes and forgets them person by person.
        self.joint = not on_one_axis.all()
        self.numbers_a_node = 2 * size + 1 + max((len(joint.parts) ** 2 for joint in model.joints), default=0)

    @property
    def block_size(self) -> int:  # type: ignore[override]
        size = self.means.shape[1]
        if self.joint:
            return rows_in_block(self.numbers_a_node * self.points + _ROW_OVERHEAD * size)
        # Nodes that are not held take time but no memory, so such a block can be four times as large.
        return rows_in_block(size * (self.points + 2 * _ROW_OVERHEAD) / 4)

    def with_joint_nodes(self) -> "PersonalNodes":
        rule = copy.copy(self)
        rule.joint = True
        return rule

    def posterior(self, model: Model, block: Block, tables: list[Floats], tallies: Sequence[Floats] = ()) -> Posterior:
        (tabulation,) = self.tabulations
        assert tabulation.splines is not None
        rows = block.rows
        placing = self._placing(model, block)
        nodes = None
        logs = np.zeros((len(placing.centres) if self.joint else 1, self.log_volumes.shape[1]))
        if self.joint:
            standard_nodes = self.standard_rules[placing.which, :, : self.points]
            nodes = np.ascontiguousarray(placing.roots @ standard_nodes)
            nodes += placing.centres[:, :, None]
            self.add_direct_logs(model, block, nodes, logs)
            if self.crossed:
                self.crossed.add_logs(model.items, tables[-1], self.sample.responses.codes[rows], nodes, logs)

        responses = tabulation.own(self.sample.responses.codes[rows])
        tally = tallies[0] if tallies else _NO_TALLY
        reading = Reading(tables[0], tally, tabulation.layout, tabulation.splines, responses, self.sample.weights[rows])
        log_sums, offsets, covariance = integrate(placing, reading, logs)
        log_marginal = log_sums + self.log_determinants[rows] + model.normals[block.group].normal.log_constant
        masses = logs[:, : self.points] if self.joint else None
        return Posterior(log_marginal, placing.centres + offsets, covariance, nodes, masses)

    def _placing(self, model: Model, block: Block) -> Placing:
        population = model.normals[block.group]
        rows = block.rows
        from_prior_mean = self.means[rows] - population.mean - model.shift(self.sample.design[rows])
        return Placing(
            centres=self.means[rows],
            roots=self.roots[rows],
            which=np.arange(rows.start, rows.stop) // _TURN % len(self.standard_rules),
            standard_rules=self.standard_rules,
            log_volumes=self.log_volumes,
            points=self.points,
            whitener=population.whitener,
            offsets=from_prior_mean @ population.whitener.T,
        )

    def drift(self, block: Block, posterior: Posterior) -> float:
        """The Kullback–Leibler divergence to second order, ½|δ|² + ¼|V − I|², from the first few rows of the block.

        δ and V are a posterior's mean and covariance in the coordinates z of the standard rule.
        """
        count, size = posterior.mean.shape
        few = max(1, count // _DRIFT_SAMPLING)
        rows = slice(block.rows.start, block.rows.start + few)
        whiteners = np.linalg.inv(self.roots[rows])
        means = whiteners @ (posterior.mean[:few] - self.means[rows])[:, :, None]
        covariances = whiteners @ posterior.covariance[:few] @ whiteners.transpose(0, 2, 1)
        divergence = 0.5 * np.square(means).sum() + 0.25 * np.square(covariances - np.eye(size)).sum()
        return float(divergence) * count / few

    def suits(self, model: Model, drift: float) -> bool:
        near = drift <= _DRIFT_GROWTH * self.first_drift + _DRIFT_A_DIMENSION * model.latent.dimensions
        if self.crossed and not self.crossed.suits(model.items):
            return False
        return near and all_serve(self.lattices, spline_lattices(model, self.sample))


def _shuffled(roots: Floats, seed: int) -> Floats:
    """Other square roots (N, D, D) of the same covariances: each with its columns in random order and signs."""
    rng = np.random.default_rng(seed)
    count, size, _ = roots.shape
    order = rng.permuted(np.tile(np.arange(size), (count, 1)), axis=1)
    return np.take_along_axis(roots * rng.choice((-1.0, 1.0), (count, 1, size)), order[:, None], axis=2)
