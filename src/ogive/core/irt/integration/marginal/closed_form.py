"""Confirmatory factor analysis: with normal or lognormal items and a normal θ, every posterior is normal.

With θ ~ N(μ, Σ), slopes Λ (J, D), intercepts ν and Ψ = diag(scale²), over the items that a person answered:

    V = (Σ⁻¹ + Λ′Ψ⁻¹Λ)⁻¹,    m = μ + VΛ′Ψ⁻¹(y − ν − Λμ),
    log p(y) = log p(y | m) + log N(m; μ, Σ) − log N(m; m, V).

The derivatives are those of the EM algorithm for factor analysis (Rubin and Thayer 1982).
"""

import math
from collections.abc import Sequence
from itertools import pairwise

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

_FEWEST_ROWS = 16


def is_gaussian(model: Model, sample: Sample) -> bool:
    """Whether `ClosedForm` applies."""
    normal_items = np.isin(model.items.family, (FAMILIES["normal"], FAMILIES["lognormal"])).all()
    if model.latent.kind != "normal" or not normal_items or model.joints:
        return False
    return not (sample.responses.codes == CENSORED).any()


class ClosedForm(NodeRule):
    """Exact, with missing responses too. Its nodes only carry a posterior to the scores, which are quadratic in θ.

    They give the scores' means exactly, and if `quartic` their variances too.
    """

    method = "closed_form"

    def __init__(self, model: Model, sample: Sample, quartic: bool = False) -> None:
        size = model.latent.dimensions
        self.sample = sample
        self.tabulations = []
        self.direct = np.arange(len(model.items.size))
        self.given = sample.responses.codes != MISSING

        # A lognormal response is a normal one after taking its log, at the price of a Jacobian.
        logged = self.given & (model.items.family == FAMILIES["lognormal"])
        self.values = np.where(self.given, sample.responses.values, 0.0)
        np.log(self.values, out=self.values, where=logged)
        self.log_jacobian = -(self.values * logged).sum(axis=1)

        self.standard = quartic_rule(size) if quartic else quadratic_rule(size)
        self.points = len(self.standard.nodes)
        numbers_a_row = 3 * len(self.direct) + 2 * size * self.points
        self.block_size = max(_FEWEST_ROWS, BLOCK_CELLS // numbers_a_row)

    def _residuals(self, model: Model, block: Block, theta: Floats) -> Floats:
        """y − ν − Λθ, and 0 where y is missing: (n, J)."""
        intercepts = model.items.parameters[::2]
        return (self.values[block.rows] - (theta @ model.items.slopes.T + intercepts)) * self.given[block.rows]

    def posterior(self, model: Model, block: Block, tables: list[Floats], tallies: Sequence[Floats] = ()) -> Posterior:
        prior = model.normals[block.group].normal
        prior_mean = prior.mean + model.shift(self.sample.design[block.rows])
        slopes = model.items.slopes
        scales = model.items.parameters[1::2]
        given = self.given[block.rows]
        size = model.latent.dimensions

        item_precisions = (slopes[:, :, None] * slopes[:, None]).reshape(len(slopes), -1) / scales[:, None] ** 2
        covariance = np.linalg.inv(prior.precision + (given @ item_precisions).reshape(-1, size, size))
        gradient = (self._residuals(model, block, prior_mean) / scales**2) @ slopes
        step = (covariance @ gradient[:, :, None])[:, :, 0]
        mean = prior_mean + step
        roots = np.linalg.cholesky(covariance)

        squares = np.square(self._residuals(model, block, mean) / scales).sum(axis=1)
        squares += (step @ prior.precision * step).sum(axis=1)
        log_volume_ratio = np.log(np.diagonal(roots, axis1=1, axis2=2) / np.diag(prior.factor)).sum(axis=1)
        log_marginal = log_volume_ratio - 0.5 * squares - given @ np.log(scales * math.sqrt(math.tau))

        nodes = np.ascontiguousarray(mean[:, :, None] + roots @ self.standard.nodes.T)
        weights = np.tile(self.standard.weights, (len(mean), 1))
        return Posterior(log_marginal + self.log_jacobian[block.rows], mean, covariance, nodes, weights)

    def add_direct(self, model: Model, slots: Slots, block: Block, posterior: Posterior, sums: Sums) -> None:
        """Each item is a regression on (θ, 1). Its derivatives in (slopes, intercept, scale) are worked out in full,
        times scale², and the slots are then picked from them.
        """
        slopes = model.items.slopes
        scales = model.items.parameters[1::2]
        count, size = slopes.shape
        weights = self.sample.weights[block.rows]
        item_weights = self.given[block.rows].T * weights  # (J, n)
        totals = item_weights.sum(axis=1)
        residuals = self._residuals(model, block, posterior.mean)
        regressors = np.column_stack((posterior.mean, np.ones(len(weights))))
        # For each item, the sum of V over those who answered it, and that times the item's slopes.
        covariances = (item_weights @ posterior.covariance.reshape(len(weights), -1)).reshape(count, size, size)
        along_slopes = (covariances @ slopes[:, :, None])[:, :, 0]

        gradient = np.empty((count, size + 2))
        gradient[:, :-1] = (residuals.T * weights) @ regressors
        gradient[:, :size] -= along_slopes
        expected_squares = weights @ residuals**2 + (along_slopes * slopes).sum(axis=1)
        gradient[:, -1] = (expected_squares - totals * scales**2) / scales

        information = np.zeros((count, size + 2, size + 2))
        products = (regressors[:, :, None] * regressors[:, None]).reshape(len(weights), -1)
        information[:, :-1, :-1] = (item_weights @ products).reshape(count, size + 1, size + 1)
        information[:, :size, :size] += covariances
        information[:, -1, -1] = 2.0 * totals

        place = np.where(slots.axis >= 0, slots.axis, size - 1 + slots.source)
        item = np.arange(count)[:, None]
        sums.gradient[:] += gradient[item, place] / scales[:, None] ** 2
        sums.matrix[:] += information[item[:, None], place[:, :, None], place[:, None]] / scales[:, None, None] ** 2

    def pooled(self, model: Model) -> Sample:
        """The same likelihood from fewer rows: those that answered the same items count only by two moments."""
        sample = self.sample
        parts = []
        for group, rows in enumerate(sample.groups):
            given = self.given[rows]
            table = np.column_stack((self.values[rows], sample.design[rows]))
            changes = np.flatnonzero((given[1:] != given[:-1]).any(axis=1)) + 1
            for start, stop in pairwise([0, *changes, len(given)]):
                points, weights = _same_moments(table[start:stop], sample.weights[rows][start:stop])
                parts.append((np.tile(given[start], (len(points), 1)), points, weights, np.full(len(points), group)))
        given, table, weights, groups = (np.concatenate(part) for part in zip(*parts, strict=True))

        values, design = np.hsplit(table, [len(self.direct)])
        values = np.exp(values, out=values.copy(), where=model.items.family == FAMILIES["lognormal"])
        responses = Responses(np.where(given, VALUE, MISSING).astype(np.int8), values)
        return Sample.of(responses, weights, groups, design)


def _same_moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """At most 2C rows with the total weight, mean and covariance of `points` (n, C)."""
    size = points.shape[1]
    total = weights.sum()
    if len(points) <= 2 * size:
        return points, weights
    mean = weights @ points / total
    arms = np.asarray(np.linalg.qr((points - mean) * np.sqrt(weights * size / total)[:, None], mode="r"))
    return mean + np.concatenate((arms, -arms)), np.full(2 * size, total / (2 * size))
