"""Confirmatory factor analysis: with normal or lognormal items and a normal θ, every posterior is normal."""

import math
from collections.abc import Sequence

import numpy as np

from ogive.core.families.table import FAMILIES
from ogive.core.irt.integration.marginal.rule import BLOCK_CELLS, NodeRule
from ogive.core.irt.integration.marginal.standard_normal_rules import quadratic_rule, quartic_rule
from ogive.core.irt.models.item_kernels import Slots, Sums
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.responses import CENSORED, MISSING, VALUE, Responses
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Floats


def is_gaussian(model: Model, sample: Sample) -> bool:
    normal = np.isin(model.items.family, (FAMILIES["normal"], FAMILIES["lognormal"])).all() and not model.joints
    return bool(model.latent.kind == "normal" and normal and not (sample.responses.codes == CENSORED).any())


class ClosedForm(NodeRule):
    """Exact, with missing responses too. Its nodes only carry a posterior to the scores, which are quadratic in θ.

    They give the scores' means exactly, and if `quartic` their variances too.
    """

    method = "closed_form"

    def __init__(self, model: Model, sample: Sample, quartic: bool = False) -> None:
        self.sample, self.sheets, self.direct = sample, [], np.arange(len(model.items.size))
        self.given = sample.responses.codes != MISSING
        logged = self.given & (model.items.family == FAMILIES["lognormal"])
        self.values = np.where(self.given, sample.responses.values, 0.0)
        np.log(self.values, out=self.values, where=logged)
        self.log_jacobian, size = -(self.values * logged).sum(axis=1), model.latent.dimensions
        self.standard = quartic_rule(size) if quartic else quadratic_rule(size)
        self.points = len(self.standard.nodes)
        self.block_size = max(16, BLOCK_CELLS // (3 * len(self.direct) + 2 * size * self.points))

    def _residuals(self, model: Model, block: Block, theta: Floats) -> Floats:
        fitted = theta @ model.items.slopes.T + model.items.parameters[::2]
        return (self.values[block.rows] - fitted) * self.given[block.rows]

    def posterior(self, model: Model, block: Block, tables: list[Floats], tallies: Sequence[Floats] = ()) -> Posterior:
        normal, (slopes, scales) = model.normals[block.group].normal, (model.items.slopes, model.items.parameters[1::2])
        given, size = self.given[block.rows], model.latent.dimensions
        prior = normal.mean + model.shift(self.sample.design[block.rows])
        squares = (slopes[:, :, None] * slopes[:, None]).reshape(len(slopes), -1) / scales[:, None] ** 2
        covariance = np.linalg.inv(normal.precision + (given @ squares).reshape(-1, size, size))
        gap = (covariance @ ((self._residuals(model, block, prior) / scales**2) @ slopes)[:, :, None])[:, :, 0]
        roots = np.linalg.cholesky(covariance)
        # The marginal is the joint density at the posterior's mean, over the posterior's own density there.
        misfit = np.square(self._residuals(model, block, prior + gap) / scales).sum(axis=1)
        misfit += (gap @ normal.precision * gap).sum(axis=1)
        log_sizes = np.log(np.diagonal(roots, axis1=1, axis2=2) / np.diag(normal.factor)).sum(axis=1)
        log_marginal = log_sizes - 0.5 * misfit - given @ np.log(scales * math.sqrt(math.tau))
        nodes = np.ascontiguousarray((prior + gap)[:, :, None] + roots @ self.standard.nodes.T)
        weights = np.tile(self.standard.weights, (len(gap), 1))
        return Posterior(log_marginal + self.log_jacobian[block.rows], prior + gap, covariance, nodes, weights)

    def add_direct(self, model: Model, slots: Slots, block: Block, posterior: Posterior, sums: Sums) -> None:
        """Worked out over all the slopes, the intercept and the scale, from which the slots are then picked."""
        slopes, scales, weights = model.items.slopes, model.items.parameters[1::2], self.sample.weights[block.rows]
        (count, size), masses = slopes.shape, self.given[block.rows].T * weights
        residuals, features = self._residuals(model, block, posterior.mean), np.ones((len(weights), size + 1))
        features[:, :size] = posterior.mean
        spread = (masses @ posterior.covariance.reshape(len(weights), -1)).reshape(count, size, size)
        leaning, total = (spread @ slopes[:, :, None])[:, :, 0], masses.sum(axis=1)
        gradient, matrix = np.empty((count, size + 2)), np.zeros((count, size + 2, size + 2))
        gradient[:, :-1] = (residuals.T * weights) @ features
        gradient[:, :size] -= leaning
        gradient[:, -1] = (weights @ residuals**2 + (leaning * slopes).sum(axis=1) - total * scales**2) / scales
        products = (features[:, :, None] * features[:, None]).reshape(len(weights), -1)
        matrix[:, :-1, :-1], matrix[:, -1, -1] = (masses @ products).reshape(count, size + 1, size + 1), 2.0 * total
        matrix[:, :size, :size] += spread
        place, item = np.where(slots.axis >= 0, slots.axis, size - 1 + slots.source), np.arange(count)[:, None]
        sums.gradient[:] += gradient[item, place] / scales[:, None] ** 2
        sums.matrix[:] += matrix[item[:, None], place[:, :, None], place[:, None]] / scales[:, None, None] ** 2

    def pooled(self, model: Model) -> Sample:
        """The same likelihood from fewer rows: those that answered the same items count only by two moments."""
        sample, count, parts = self.sample, len(self.direct), []
        for group, rows in enumerate(sample.groups):
            given, table = self.given[rows], np.column_stack((self.values[rows], sample.design[rows]))
            starts = np.flatnonzero((given[1:] != given[:-1]).any(axis=1)) + 1
            for pattern, points, weights in zip(
                *(np.split(a, starts) for a in (given, table, sample.weights[rows])), strict=True
            ):
                points, weights = _same_moments(points, weights)
                parts.append(
                    (np.repeat(pattern[:1], len(points), axis=0), points, weights, np.full(len(points), group))
                )
        given, table, weights, groups = (np.concatenate(part) for part in zip(*parts, strict=True))
        values = np.exp(
            table[:, :count], out=table[:, :count].copy(), where=model.items.family == FAMILIES["lognormal"]
        )
        responses = Responses(np.where(given, VALUE, MISSING).astype(np.int8), values)
        return Sample.of(responses, weights, groups, table[:, count:])


def _same_moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """At most 2C rows with the total weight, mean and covariance of `points` (n, C)."""
    size, total = points.shape[1], weights.sum()
    if len(points) <= 2 * size:
        return points, weights
    mean = weights @ points / total
    arms = np.asarray(np.linalg.qr((points - mean) * np.sqrt(weights * size / total)[:, None], mode="r"))
    return mean + np.concatenate((arms, -arms)), np.full(2 * size, total / (2 * size))
