"""Adaptive nodes: one standard rule, recentred and rescaled on each person's posterior (Naylor and Smith 1982).

Items on a single dimension add up to one curve per person and dimension, which is read from a spline. A node then
costs the same however many such items there are.
"""

import math

import numpy as np

from ogive.core.irt.calibration.model import Model
from ogive.core.irt.calibration.nodes.lattice import all_serve, spline_lattices
from ogive.core.irt.calibration.nodes.rule import BLOCK_CELLS, NodeRule, central_moments, monomials
from ogive.core.irt.calibration.nodes.sheets import Sheet, normalise
from ogive.core.irt.calibration.nodes.splines import Spline, add_curves, spread_masses
from ogive.core.irt.calibration.populations import Posterior
from ogive.core.irt.calibration.sample import Block, Sample
from ogive.core.numerics import lanes
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.quadrature import Rule


class PersonalNodes(NodeRule):
    """`standards` are rules of one size for the standard normal, which the blocks take in turn.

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
        self.monomials = [monomials(rule.nodes.T) for rule in standards]
        self.log_volumes = [
            rule.log_weights + 0.5 * (np.square(rule.nodes).sum(axis=1) + size * math.log(math.tau))
            for rule in standards
        ]
        self.means, roots = centres[0], np.asarray(np.linalg.cholesky(centres[1]), np.float64)
        self.log_sizes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        self.roots = roots if seed is None else _shuffled(roots, seed)
        loads = np.zeros(model.items.slopes.shape, bool) if loads is None else loads
        tabled = (loads.sum(axis=1) == 1) & (model.items.size > 0)
        self.direct, self.lattices = np.flatnonzero(~tabled), spline_lattices(model, sample)
        self.splines, self.sheets = [], []
        for d in np.flatnonzero(loads[tabled].any(axis=0)).tolist():
            axis = self.lattices[d].nodes()
            self.splines.append(Spline(d, float(axis[0]), float(1.0 / (axis[1] - axis[0])), len(axis)))
            chosen = np.flatnonzero(tabled & loads[:, d])
            self.sheets.append(Sheet.of(model.items, chosen, np.tile(axis, (size, 1)), len(sample), self.splines[-1]))
        room = size + 1 + max((len(joint.parts) ** 2 for joint in model.joints), default=0)
        self.block_size = max(4, 3 * BLOCK_CELLS // (room * self.points + 200 * size))

    def posterior(self, model: Model, block: Block, curves: list[Floats]) -> Posterior:
        rows, which = block.rows, block.number % len(self.monomials)
        roots, (count, size) = self.roots[rows], self.means[rows].shape
        nodes = (roots.reshape(-1, size) @ self.monomials[which][:size]).reshape(count, size, self.points)
        nodes += self.means[rows, :, None]
        logs = np.empty((count, lanes.padded(self.points)))
        weights, (constant, linear) = logs[:, : self.points], self._log_prior(model, block)
        np.add(linear @ self.monomials[which], self.log_volumes[which], out=weights)
        for curve, spline in zip(curves, self.splines, strict=True):
            add_curves(spline, curve, nodes, logs)
        self.add_direct_logs(model, block, nodes, logs)
        log_marginal = normalise(logs, self.points) + constant + self.log_sizes[rows]
        for curve, spline in zip(curves, self.splines, strict=True):
            spread_masses(spline, logs, nodes, curve)
        mean, covariance = central_moments(weights @ self.monomials[which].T, size)
        mean = self.means[rows] + (roots @ mean[:, :, None])[:, :, 0]
        return Posterior(log_marginal, mean, roots @ covariance @ roots.transpose(0, 2, 1), nodes, weights)

    def _log_prior(self, model: Model, block: Block) -> tuple[Floats, Floats]:
        """The prior's log-density as a constant (n,) and coefficients (n, ·) of the standard nodes' monomials."""
        population, rows = model.normals[block.group], block.rows
        gap = (self.means[rows] - population.mean - model.shift(self.sample.design[rows])) @ population.whitener.T
        stretch = population.whitener @ self.roots[rows]
        square = (stretch.transpose(0, 2, 1) @ stretch)[:, *population.pairs] * population.halves
        linear = -np.concatenate(((gap[:, None] @ stretch)[:, 0], square), axis=1)
        return population.normal.log_constant - 0.5 * np.square(gap).sum(axis=1), linear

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
