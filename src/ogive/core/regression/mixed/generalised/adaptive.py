"""Adaptive Gauss–Hermite quadrature for one factor, on each level's mode and curvature (Liu and Pierce 1994).

A level's nodes are u = û + Rz, for the standard normal rule's nodes z with weights w. R is the inverse transpose of
the Cholesky factor of the level's block of M. With h as in `laplace`, the level adds to the Laplace approximation

    log Σ w·exp(½z′z + h(u) − h(û))

The terms of that sum, normalised, are the nodes' posterior weights. Each derivative is a mean under them.
"""

import functools
from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.quadrature import Rule
from ogive.core.regression.mixed.generalised.laplace import Laplace, Partials, Problem
from ogive.core.regression.mixed.row_block import RowBlock
from ogive.core.regression.mixed.row_kernels import gather, scatter


class _Derivatives(NamedTuple):
    """Derivatives of h in each row's η and s (N,), and in each level's û (levels, K), Λ and R (levels, K, K)."""

    predictor: Floats
    second: Floats
    modes: Floats
    root: Floats
    scale: Floats


class Adaptive(Laplace):
    """A `search.Point` whose integral over each level's effects is taken by a `rule`."""

    def __init__(self, problem: Problem, rule: Rule, x: Floats) -> None:
        super().__init__(problem, x)
        [grouping] = self.design.groupings
        width = len(grouping.names)
        self._codes = grouping.codes[0]
        precisions = self.pattern.between(self.roots, self.ztz).reshape(grouping.levels, width, width) + np.eye(width)
        self._scales = np.linalg.inv(np.linalg.cholesky(precisions)).transpose(0, 2, 1)

        mass, sums = self._sum_over_nodes(rule)
        if not mass.all():
            raise np.linalg.LinAlgError("No node lies where the integrand is.")
        self.value += float(np.log(mass).sum())
        self._means = _Derivatives(
            predictor=sums.predictor / mass[self._codes],
            second=sums.second / mass[self._codes],
            modes=sums.modes / mass[:, None],
            root=sums.root / mass[:, None, None],
            scale=sums.scale / mass[:, None, None],
        )

    def _sum_over_nodes(self, rule: Rule) -> tuple[Floats, _Derivatives]:
        """Each level's sum, and the derivatives weighted by its terms. Relative to the mode, they cannot overflow."""
        [root] = self.roots
        modes = self.modes.reshape(len(root), -1).T
        mass = np.zeros(len(modes))
        in_predictor = np.zeros(self.design.rows)
        in_second = np.zeros(self.design.rows)
        in_modes = np.zeros(modes.shape)
        in_root, in_scale = np.zeros((2, *self._scales.shape))
        row_scores = np.empty(self.design.rows)
        second_scores = np.empty(self.design.rows) if self.second.size else None
        at_modes, _ = self._level_terms(np.zeros_like(modes), row_scores, None)
        for node, log_weight in zip(rule.nodes, rule.log_weights, strict=True):
            shifts = self._scales @ node
            effects = modes + shifts
            log_likelihoods, scores = self._level_terms(shifts, row_scores, second_scores)
            log_ratio = log_likelihoods - at_modes - 0.5 * (effects**2 - modes**2).sum(axis=1)
            weights = np.exp(log_weight + 0.5 * node @ node + log_ratio)
            mass += weights

            self.design.add_up(functools.partial(_add_weighted, weights, row_scores, in_predictor))
            if second_scores is not None:
                self.design.add_up(functools.partial(_add_weighted, weights, second_scores, in_second))
            scores *= weights[:, None]
            in_effects = scores @ root - weights[:, None] * effects
            in_modes += in_effects
            in_root += scores[:, :, None] * effects[:, None, :]
            in_scale += in_effects[:, :, None] * node
        return mass, _Derivatives(in_predictor, in_second, in_modes, in_root, in_scale)

    def _level_terms(self, shifts: Floats, row_scores: Floats, second_scores: Floats | None) -> tuple[Floats, Floats]:
        """Each level's log-likelihood (levels,) and scores (levels, K), at `shifts` (levels, K) from the modes.

        Writes each row's ∂ℓ/∂η to `row_scores` (N,), and its ∂ℓ/∂s to any `second_scores` (N,).
        """
        moves = (shifts @ self.roots[0].T).reshape(-1, 1)

        def add(block: RowBlock, totals: Floats, scores: Floats) -> None:
            rows = block.rows
            predictor = self.predictor[rows] + block.times(moves)
            of_second = None if second_scores is None else second_scores[rows]
            values = self.response.log_likelihoods(
                rows, predictor, row_scores[rows], np.empty_like(predictor), of_second
            )
            scatter(self._codes[rows], values, block.ones[:, None], block.ones[:, None], totals)
            block.add_sums(row_scores[rows, None], block.ones, scores)

        totals, scores = self.design.add_up(add, (len(shifts), 1, 1), moves.shape)
        return totals.ravel(), scores.reshape(shifts.shape)

    def _partials(self) -> Partials:
        means, scales = self._means, self._scales
        identity = np.eye(len(self.roots[0]))
        # From R back to M through the Cholesky factor (Murray 2016). The identity comes from log|R|.
        lower_half = np.tri(len(identity)) - 0.5 * identity
        lower = (means.scale.transpose(0, 2, 1) @ scales + identity) * lower_half
        in_matrix = -0.5 * scales @ (lower + lower.transpose(0, 2, 1)) @ scales.transpose(0, 2, 1)
        return Partials(
            predictor=means.predictor,
            roots=[means.root.sum(axis=0)],
            modes=means.modes.T.reshape(-1, 1),
            matrix=in_matrix.ravel(),
            second=float(means.second.sum()),
        )


def _add_weighted(level_weights: Floats, values: Floats, sums: Floats, block: RowBlock) -> None:
    """Add the rows' `values` (N,), times their levels' weights, to `sums` (N,)."""
    rows = block.rows
    codes = block.groupings[0].codes[0, rows]
    gather(codes, values[rows], block.ones[:, None], level_weights[:, None, None], sums[rows, None])
