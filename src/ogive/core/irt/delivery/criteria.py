"""Each item's merit as the next one: (J,), and more is better. With an item's slopes a and its information I in z:

information            I·a′a at the estimate, at the cut nearest to it, or averaged over the posterior
gain in determinant    I·a′H⁻¹a, where H is the information matrix so far
fall in variance       Σₖ P(k)·|E(θ | k) − E θ|², over the item's categories
"""

import copy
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
_HIGHEST_PRECISION_RATIO = 100.0
# It serves a posterior that has so many nodes within this depth of its log's peak, and none of them at an end.
_FEWEST_LIKELY_NODES, _DEPTH = 11, 18.0
# Any other gets a grid of its own, which reaches so many SDs.
_OWN_REACH, _FEWEST_OWN_NODES = 10, 41
_OWN_GRID_COST = 0.05
_SINGULAR = 1e-10
_TINY = 1e-300
# The rule over one item's z, where the posterior is taken as normal.
_Z_RULE = gauss_hermite(15)


class PointInformation:
    """Information at the estimate: its trace, or with `determinant` its gain in the determinant (Segall, 1996)."""

    def __init__(self, items: Items, latent: Latent, determinant: bool, has_prior: bool) -> None:
        self._items = items
        self._prior = latent.moments
        self._determinant = determinant
        self._has_prior = has_prior
        self._lengths = np.square(items.slopes).sum(axis=1)
        self.nbytes = 0
        self.cost = EVALUATION_COST * len(items.size)

    def __call__(self, person: Responses, theta: Floats) -> Floats:
        slopes = self._items.slopes
        fisher = information_curves(self._items, slopes @ theta[:, None])[0][:, 0]
        if not self._determinant or len(theta) == 1:
            return fisher * self._lengths
        given = person.codes[0] != MISSING
        known = (slopes[given].T * fisher[given]) @ slopes[given]
        strengths = np.linalg.eigvalsh(known)
        # Without the prior, every determinant is 0 until all dimensions have been measured.
        if self._has_prior or strengths[0] <= _SINGULAR * strengths[-1]:
            known = known + self._prior.precision
        return fisher * (slopes * np.linalg.solve(known, slopes.T).T).sum(axis=1)

    def at_points(self, points: Floats) -> Floats:
        """In one dimension, the merits at each of N values of θ: (N, J)."""
        fisher, _ = information_curves(self._items, self._items.slopes * points)
        return fisher.T * self._lengths

    def with_prior(self, latent: Latent, locate: Estimator) -> "PointInformation":
        return PointInformation(self._items, latent, self._determinant, self._has_prior)


class CutInformation:
    """Information at the cut that is nearest to the estimate, in one dimension."""

    def __init__(self, items: Items, cuts: Floats) -> None:
        self._cuts = cuts
        fisher, _ = information_curves(items, items.slopes @ cuts[None, :])
        self._table = np.ascontiguousarray((fisher * np.square(items.slopes)).T)  # (cuts, J)
        self.nbytes = self._table.nbytes
        self.cost = 0.0

    def __call__(self, person: Responses, theta: Floats) -> Floats:
        return self._table[np.abs(self._cuts - theta[0]).argmin()]

    def with_prior(self, latent: Latent, locate: Estimator) -> "CutInformation":
        return self


class PosteriorMerit:
    """Information averaged over the posterior, or with `variance` the expected fall in the posterior's variance.

    Both are from van der Linden (1998). In several dimensions the posterior is taken as the normal distribution
    with the mean and covariance that `locate` finds, and the variances are summed.
    """

    def __init__(self, items: Items, latent: Latent, variance: bool, locate: Estimator) -> None:
        self._items = items
        self._latent = latent
        self._variance = variance
        self._first = first_categories(items.size)
        self._locate = locate
        self._owner = np.repeat(np.arange(len(items.size)), items.size)
        self._kept = self._prior_grid()
        self._logs = self._table = np.empty((0, 0))
        if self._kept:
            z = items.slopes @ self._kept.nodes.T
            self._logs = category_curves(items, z, 0)
            self._table = np.ascontiguousarray((np.exp(self._logs) if variance else self._curves(z)).T)
        self.nbytes = self._logs.nbytes + self._table.nbytes + self._locate.nbytes
        self.cost = LOOKUP_COST * self._table.size if self._kept else _OWN_GRID_COST

    def __call__(self, person: Responses, theta: Floats) -> Floats:
        pattern = pattern_of(self._items, person, 0)
        if self._kept:
            log_posterior = self._log_posterior(self._kept, pattern)
            likely = np.flatnonzero(log_posterior >= log_posterior.max() - _DEPTH)
            span = slice(likely[0], likely[-1] + 1)
            is_inside = span.start > 0 and span.stop < len(log_posterior)
            if self._latent.support or (is_inside and len(likely) >= _FEWEST_LIKELY_NODES):
                return self._over_nodes(self._kept.nodes[span], log_posterior[span], self._table[span])
        located = self._locate(person)
        mean, covariance = located.theta[0], located.covariance[0]
        if len(mean) > 1 or self._latent.support:
            return self._over_normal(mean, covariance)
        return self._over_own_grid(pattern, mean, math.sqrt(covariance[0, 0]))

    def with_prior(self, latent: Latent, locate: Estimator) -> "PosteriorMerit":
        """The same criterion under one examinee's own prior, with no new table.

        The kept grid is only weighted anew. A posterior that it does not suit is found out as always.
        """
        if latent.support:
            return PosteriorMerit(self._items, latent, self._variance, locate)
        merit = copy.copy(self)
        merit._latent = latent
        merit._locate = locate
        merit._kept = None
        if self._kept and not self._latent.support:
            merit._kept = normalised(self._kept.nodes, latent.log_density(self._kept.nodes))
        return merit

    def _prior_grid(self) -> Rule | None:
        """The grid that is kept for everyone, if there is one of a bearable size."""
        latent = self._latent
        most = MAX_TABLE_CELLS // int(np.sum(2 * self._items.size + 1))
        if latent.support:
            return latent.support if len(latent.support.nodes) <= most else None
        if len(latent.moments.mean) > 1:
            return None
        slope = max(steepest(self._items), latent.sharpness)
        spacing = trapezoid_spacing(slope, _HIGHEST_PRECISION_RATIO / latent.moments.sd[0] ** 2)
        if 2 * latent.reach / spacing > most:
            return None
        nodes = latent.moments.mean + np.arange(-latent.reach, latent.reach, spacing)[:, None]
        return normalised(nodes, latent.log_density(nodes))

    def _log_posterior(self, kept: Rule, pattern: Floats) -> Floats:
        logs = kept.log_weights.copy()
        if self._items.size.all():
            rows = self._first[pattern[:, ITEM].astype(np.int64)] + pattern[:, RESPONSE].astype(np.int64)
            logs += pattern[:, WEIGHT] @ self._logs[rows]
        else:
            add_log_likelihood(self._items, pattern, kept.nodes.T.copy(), logs)
        return logs

    def _curves(self, z: Floats) -> Floats:
        """What is averaged, at `z` (J, Q): each category's probability, or each item's information in θ."""
        if self._variance:
            return np.exp(category_curves(self._items, z, 0))
        fisher, _ = information_curves(self._items, z)
        return fisher * np.square(self._items.slopes).sum(axis=1, keepdims=True)

    def _over_own_grid(self, pattern: Floats, mean: Floats, sd: float) -> Floats:
        reach = _OWN_REACH * sd
        wanted = 2 * reach / trapezoid_spacing(steepest(self._items), 2 / sd**2)
        count = math.ceil(min(wanted, MAX_TABLE_CELLS / (self._items.size.sum() + 1)))
        nodes = mean + np.linspace(-reach, reach, max(count, _FEWEST_OWN_NODES))[:, None]
        log_posterior = self._latent.log_density(nodes)
        add_log_likelihood(self._items, pattern, nodes.T.copy(), log_posterior)
        return self._over_nodes(nodes, log_posterior, self._curves(self._items.slopes @ nodes.T).T)

    def _over_nodes(self, nodes: Floats, log_posterior: Floats, table: Floats) -> Floats:
        weights = np.exp(log_posterior - log_posterior.max())
        weights /= weights.sum()
        if not self._variance:
            return weights @ table
        deviations = nodes - weights @ nodes
        sums = np.vstack((weights, deviations.T * weights)) @ table
        probabilities, moves = sums[0], sums[1:]  # P(k), and P(k)·(E(θ | k) − E θ)
        falls = np.square(moves).sum(axis=0) / (probabilities + _TINY)
        return np.asarray(np.bincount(self._owner, falls), np.float64)

    def _over_normal(self, mean: Floats, covariance: Floats) -> Floats:
        """A response tells of θ through z alone, so one sum over z serves, and θ follows by its regression on z."""
        slopes = self._items.slopes
        standard, weights = _Z_RULE.nodes[:, 0], _Z_RULE.weights
        with_z = slopes @ covariance  # cov(θ, z)
        z_variances = np.maximum((with_z * slopes).sum(axis=1), _TINY)
        curves = self._curves((slopes @ mean)[:, None] + np.outer(np.sqrt(z_variances), standard))
        if not self._variance:
            return curves @ weights
        moves = curves @ (weights * standard)
        explained_share = np.bincount(self._owner, np.square(moves) / (curves @ weights + _TINY))
        return explained_share * np.square(with_z).sum(axis=1) / z_variances


Merits = PointInformation | CutInformation | PosteriorMerit
