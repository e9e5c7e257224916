"""Adaptive Gauss–Hermite quadrature for one factor, on each level's mode and curvature (Liu and Pierce 1994)."""

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.quadrature import Rule
from ogive.core.regression.mixed.generalised.laplace import Laplace, Partials, Problem


class Adaptive(Laplace):
    """A level's nodes are û + Rz, where R is the inverse transpose of the Cholesky factor of its block of M."""

    def __init__(self, problem: Problem, rule: Rule, x: Floats) -> None:
        super().__init__(problem, x)
        root, grouping = self.roots[0], self.design.groupings[0]
        codes, levels, width = grouping.codes[0], grouping.levels, len(root)
        blocks = self.pattern.between(self.roots, self.gram).reshape(levels, width, width) + np.eye(width)
        self._scales = np.linalg.inv(np.linalg.cholesky(blocks)).transpose(0, 2, 1)
        centres = self.modes.reshape(width, levels).T
        # Sums over the nodes, weighted by the integrand over its value at the mode, which cannot overflow.
        mass, slopes, pulls = np.zeros(levels), np.zeros(len(codes)), np.zeros((levels, width))
        by_root, by_scale = np.zeros((2, levels, width, width))
        for node, log_weight in zip(rule.nodes, rule.log_weights, strict=True):
            effects = centres + self._scales @ node
            terms = problem.response.terms(self.fixed + self.spread(effects.T.reshape(-1, 1)))
            drop = np.bincount(codes, terms[0] - self.terms[0], levels) - 0.5 * (effects**2 - centres**2).sum(axis=1)
            share = np.exp(log_weight + 0.5 * node @ node + drop)
            weighted = share[codes] * terms[1]
            scores = self.design.sums(weighted[:, None]).reshape(width, levels).T
            pull = scores @ root - share[:, None] * effects
            mass += share
            slopes += weighted
            pulls += pull
            by_root += scores[:, :, None] * effects[:, None, :]
            by_scale += pull[:, :, None] * node
        if not mass.all():
            raise np.linalg.LinAlgError("No node lies where the integrand is.")
        self.value += float(np.log(mass).sum())
        self._means = (
            slopes / mass[codes],
            pulls / mass[:, None],
            *(np.array([by_root, by_scale]) / mass[:, None, None]),
        )

    def _partials(self) -> Partials:
        slopes, pulls, by_root, by_scale = self._means
        scales, unit = self._scales, np.eye(len(self.roots[0]))
        # Back through the Cholesky factor (Murray 2016); the identity comes from log|R|.
        lower = (by_scale.transpose(0, 2, 1) @ scales + unit) * (np.tri(len(unit)) - 0.5 * unit)
        matrix = -0.5 * scales @ (lower + lower.transpose(0, 2, 1)) @ scales.transpose(0, 2, 1)
        return Partials(slopes, [by_root.sum(axis=0)], pulls.T.reshape(-1, 1), matrix.ravel())
