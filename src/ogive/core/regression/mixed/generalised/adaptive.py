"""Adaptive Gauss–Hermite quadrature for one factor, on each level's mode and curvature (Liu and Pierce 1994)."""

import functools

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.quadrature import Rule
from ogive.core.regression.mixed.generalised.laplace import Laplace, Partials, Problem
from ogive.core.regression.mixed.row_block import RowBlock
from ogive.core.regression.mixed.row_kernels import gather, scatter


class Adaptive(Laplace):
    """A level's nodes are û + Rz, where R is the inverse transpose of the Cholesky factor of its block of M."""

    def __init__(self, problem: Problem, rule: Rule, x: Floats) -> None:
        super().__init__(problem, x)
        root, grouping = self.roots[0], self.design.groupings[0]
        levels, width = grouping.levels, len(root)
        blocks = self.pattern.between(self.roots, self.gram).reshape(levels, width, width) + np.eye(width)
        self._scales = np.linalg.inv(np.linalg.cholesky(blocks)).transpose(0, 2, 1)
        centres = self.modes.reshape(width, levels).T
        # Sums over the nodes, weighted by the integrand over its value at the mode, which cannot overflow.
        mass, slopes, pulls = np.zeros(levels), np.zeros(self.design.rows), np.zeros((levels, width))
        node_slopes = np.empty(self.design.rows)
        at_modes = self._level_terms(np.zeros_like(centres), node_slopes)[0]
        by_root, by_scale = np.zeros((2, levels, width, width))
        for node, log_weight in zip(rule.nodes, rule.log_weights, strict=True):
            effects = centres + self._scales @ node
            values, scores = self._level_terms(effects - centres, node_slopes)
            drop = values - at_modes - 0.5 * (effects**2 - centres**2).sum(axis=1)
            share = np.exp(log_weight + 0.5 * node @ node + drop)
            self.design.add_up(functools.partial(_add_weighted, share, node_slopes, slopes))
            scores *= share[:, None]
            pull = scores @ root - share[:, None] * effects
            mass += share
            pulls += pull
            by_root += scores[:, :, None] * effects[:, None, :]
            by_scale += pull[:, :, None] * node
        if not mass.all():
            raise np.linalg.LinAlgError("No node lies where the integrand is.")
        self.value += float(np.log(mass).sum())
        self._means = (
            slopes / mass[grouping.codes[0]],
            pulls / mass[:, None],
            *(np.array([by_root, by_scale]) / mass[:, None, None]),
        )

    def _level_terms(self, shifts: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Each level's log-likelihood (levels,) and scores (levels, K), at `shifts` (levels, K) from the modes.

        Writes the rows' `slopes` (N,).
        """
        moves, codes = (shifts @ self.roots[0].T).reshape(-1, 1), self.design.groupings[0].codes[0]

        def add(block: RowBlock, totals: Floats, scores: Floats) -> None:
            rows = block.rows
            predictor = self.predictor[rows] + block.times(moves)
            values = self.problem.response.terms(rows, predictor, slopes[rows], np.empty_like(predictor))
            scatter(codes[rows], values, block.ones[:, None], block.ones[:, None], totals)
            block.add_sums(slopes[rows, None], block.ones, scores)

        totals, scores = self.design.add_up(add, (len(shifts), 1, 1), moves.shape)
        return totals.ravel(), scores.reshape(shifts.shape)

    def _partials(self) -> Partials:
        slopes, pulls, by_root, by_scale = self._means
        scales, unit = self._scales, np.eye(len(self.roots[0]))
        # Back through the Cholesky factor (Murray 2016); the identity comes from log|R|.
        lower = (by_scale.transpose(0, 2, 1) @ scales + unit) * (np.tri(len(unit)) - 0.5 * unit)
        matrix = -0.5 * scales @ (lower + lower.transpose(0, 2, 1)) @ scales.transpose(0, 2, 1)
        return Partials(slopes, [by_root.sum(axis=0)], pulls.T.reshape(-1, 1), matrix.ravel())


def _add_weighted(shares: Floats, values: Floats, sums: Floats, block: RowBlock) -> None:
    """Add the rows' `values` (N,), times their levels' `shares`, to `sums` (N,)."""
    rows = block.rows
    gather(
        block.groupings[0].codes[0, rows], values[rows], block.ones[:, None], shares[:, None, None], sums[rows, None]
    )
