"""Each item's merit as the next one: (J,), and more is better."""

import math

import numpy as np

from ogive.core.irt.integration.estimates import EVALUATION_COST, LOOKUP_COST, MAX_TABLE_CELLS, Estimator
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.likelihood_table import category_curves, first_categories, information_curves
from ogive.core.irt.models.pattern import ITEM, RESPONSE, WEIGHT, add_log_likelihood, pattern_of
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.irt.models.shapes import steepest
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.quadrature import Rule, gauss_hermite, normalised, trapezoid_spacing

# The kept grid serves posteriors down to about a tenth of the prior's SD.
_NARROWEST = 100.0
_NEGLIGIBLE = 18.0
_MARGIN = gauss_hermite(15)


class PointInformation:
    """Information at the estimate: its trace, or with `determinant` its gain in the determinant (Segall, 1996)."""

    def __init__(self, items: Items, latent: Latent, determinant: bool, has_prior: bool) -> None:
        self._items, self._prior, self._determinant, self._has_prior = items, latent.moments, determinant, has_prior
        self._lengths = np.square(items.slopes).sum(axis=1)
        self.nbytes, self.cost = 0, EVALUATION_COST * len(items.size)

    def __call__(self, person: Responses, theta: Floats) -> Floats:
        slopes = self._items.slopes
        fisher = information_curves(self._items, slopes @ theta[:, None])[0][:, 0]
        if not self._determinant or len(theta) == 1:
            return fisher * self._lengths
        given = person.codes[0] != MISSING
        known = (slopes[given].T * fisher[given]) @ slopes[given]
        strengths = np.linalg.eigvalsh(known)
        # Without the prior, every determinant is 0 until all dimensions have been measured.
        if self._has_prior or strengths[0] <= 1e-10 * strengths[-1]:
            known = known + self._prior.precision
        return fisher * (slopes * np.linalg.solve(known, slopes.T).T).sum(axis=1)


class PosteriorMerit:
    """Information averaged over the posterior, or with `variance` the expected fall in the posterior's variance.

    Both are from van der Linden (1998). In several dimensions the posterior is taken as the normal distribution
    with the mean and covariance that `locate` finds, and the variances are summed.
    """

    def __init__(self, items: Items, latent: Latent, variance: bool, locate: Estimator) -> None:
        self._items, self._latent, self._variance = items, latent, variance
        self._first, self._locate = first_categories(items.size), locate
        self._owner, self._kept = np.repeat(np.arange(len(items.size)), items.size), self._prior_grid()
        self._logs = self._table = np.empty((0, 0))
        if self._kept:
            z = items.slopes @ self._kept.nodes.T
            self._logs = category_curves(items, z, 0)
            self._table = np.ascontiguousarray((np.exp(self._logs) if variance else self._curves(z)).T)
        self.nbytes = self._logs.nbytes + self._table.nbytes + self._locate.nbytes
        self.cost = LOOKUP_COST * self._table.size if self._kept else 0.05

    def __call__(self, person: Responses, theta: Floats) -> Floats:
        pattern = pattern_of(self._items, person, 0)
        if self._kept:
            heights = self._kept.log_weights.copy()
            if self._items.size.all():
                rows = self._first[pattern[:, ITEM].astype(np.int64)] + pattern[:, RESPONSE].astype(np.int64)
                heights += pattern[:, WEIGHT] @ self._logs[rows]
            else:
                add_log_likelihood(self._items, pattern, self._kept.nodes.T.copy(), heights)
            held = np.flatnonzero(heights >= heights.max() - _NEGLIGIBLE)
            span = slice(held[0], held[-1] + 1)
            if self._latent.support or (len(held) >= 11 and span.start > 0 and span.stop < len(heights)):
                return self._over_nodes(self._kept.nodes[span], heights[span], self._table[span])
        located = self._locate(person)
        mean, covariance = located.theta[0], located.covariance[0]
        if len(mean) > 1 or self._latent.support:
            return self._over_normal(mean, covariance)
        sd = math.sqrt(covariance[0, 0])
        count = min(
            20 * sd / trapezoid_spacing(steepest(self._items), 2 / sd**2), MAX_TABLE_CELLS / (self._first[-1] + 9)
        )
        nodes = mean + np.linspace(-10 * sd, 10 * sd, max(math.ceil(count), 41))[:, None]
        heights = self._latent.log_density(nodes)
        add_log_likelihood(self._items, pattern, nodes.T.copy(), heights)
        return self._over_nodes(nodes, heights, self._curves(self._items.slopes @ nodes.T).T)

    def _prior_grid(self) -> Rule | None:
        latent, most = self._latent, MAX_TABLE_CELLS // int(np.sum(2 * self._items.size + 1))
        if latent.support or len(latent.moments.mean) > 1:
            return latent.support if latent.support and len(latent.support.nodes) <= most else None
        spacing = trapezoid_spacing(
            max(steepest(self._items), latent.sharpness), _NARROWEST / latent.moments.sd[0] ** 2
        )
        if 2 * latent.reach / spacing > most:
            return None
        nodes = latent.moments.mean + np.arange(-latent.reach, latent.reach, spacing)[:, None]
        return normalised(nodes, latent.log_density(nodes))

    def _curves(self, z: Floats) -> Floats:
        if self._variance:
            return np.exp(category_curves(self._items, z, 0))
        return information_curves(self._items, z)[0] * np.square(self._items.slopes).sum(axis=1, keepdims=True)

    def _over_nodes(self, nodes: Floats, heights: Floats, table: Floats) -> Floats:
        weights = np.exp(heights - heights.max())
        weights /= weights.sum()
        if not self._variance:
            return weights @ table
        sums = np.vstack((weights, (nodes - weights @ nodes).T * weights)) @ table
        return np.asarray(np.bincount(self._owner, np.square(sums[1:]).sum(axis=0) / (sums[0] + 1e-300)), np.float64)

    def _over_normal(self, mean: Floats, covariance: Floats) -> Floats:
        slopes, standard, weights = self._items.slopes, _MARGIN.nodes[:, 0], _MARGIN.weights
        links = slopes @ covariance
        variances = np.maximum((links * slopes).sum(axis=1), 1e-300)
        curves = self._curves((slopes @ mean)[:, None] + np.outer(np.sqrt(variances), standard))
        if not self._variance:
            return curves @ weights
        explained = np.bincount(self._owner, np.square(curves @ (weights * standard)) / (curves @ weights + 1e-300))
        return explained * np.square(links).sum(axis=1) / variances
