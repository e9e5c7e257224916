"""Louis's identity in a few matrix products, where everybody answered the same binary logit items of one dimension.

Item j's score is y_j − p_j(θ) in its intercept, and θ times that in its slope. So a person's complete-data score is

    s(θ) = (θ·y, y, 0) + g(θ)    in (slopes, intercepts, the distribution of θ),

where g(θ), the score of a person with every answer wrong, is the same for all. Its posterior variance is

    Var[s] = Var[g] + y·Cov[θ, g] + its transpose + yy′·Var[θ],    with y in the slopes' places.

On Q shared nodes g is a table (Q, P), which multiplies the sums over persons only after they are taken. The general way
takes a product of (persons × nodes, P) deviations, and gives the same matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ogive.core.families import binary
from ogive.core.irt.calibration.model.likelihood import Likelihood
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.integration.marginal.logistic_items import are_logistic
from ogive.core.irt.integration.marginal.shared import SharedNodes
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block
from ogive.core.numerics.arrays import Floats


class PosteriorSums(NamedTuple):
    """Weighted sums over persons, whose posterior masses are m (Q,). S items have a free slope."""

    persons: Floats  # (Q,) Σ m
    mass_products: Floats  # (Q, Q) Σ mm′
    with_theta: Floats  # (S, Q) Σ y·(m ∘ (θ − E[θ]))′
    response_products: Floats  # (S, S) Σ yy′·Var[θ]
    right: Floats  # (J,) Σ y
    right_by_theta: Floats  # (J,) Σ y·E[θ]
    latent_curvature: Floats  # (2, 2) Σ E[−H] in the mean and the variance of θ

    def plus(self, other: "PosteriorSums") -> "PosteriorSums":
        return PosteriorSums(*map(np.add, self, other))


def is_binary_logit(likelihood: Likelihood) -> bool:
    """Whether `GroupScores` serves. It also needs a normal θ, no covariates, and no tied items."""
    parameters = likelihood.parameters
    model = parameters.base
    items = model.items
    sample = likelihood.rule.sample
    if not isinstance(likelihood.rule, SharedNodes) or model.latent.dimensions != 1 or model.latent.kind != "normal":
        return False
    if model.joints or sample.design.shape[1] or parameters.formula or parameters.shared[: parameters.item_count].any():
        return False
    return are_logistic(items, np.arange(len(items.size))) and bool((sample.answered == len(items.size)).all())


class GroupScores:
    """One group's scores in its C free natural parameters, which have the places `columns` in x.

    They are the free slopes, then the free intercepts, and then the group's mean and variance if those are free.
    """

    def __init__(self, model: Model, parameters: Parameters, rule: SharedNodes, group: int) -> None:
        self._sample = rule.sample
        self._population = model.populations[group]
        self._no_shift = model.shift(rule.sample.design[:1])
        self._theta = theta = rule.nodes[0]

        intercept_places = model.items.start[:-1] + binary.INTERCEPT
        slope_columns = parameters.places.items.slopes[:, 0].astype(np.int64)
        intercept_columns = parameters.places.items.parameters[intercept_places].astype(np.int64)
        latent_columns = parameters.latent_columns(group)
        self._has_slope = slope_columns >= 0
        self._has_intercept = intercept_columns >= 0
        self._is_free = latent_columns >= 0
        columns = np.concatenate((slope_columns, intercept_columns, latent_columns))
        is_column = columns >= 0
        self.columns = columns[is_column]
        self._slopes = slice(0, self._has_slope.sum())
        self._intercepts = slice(self._slopes.stop, self._slopes.stop + self._has_intercept.sum())
        self._latent = slice(self._intercepts.stop, None)

        self._p = expit(np.outer(theta, model.items.slopes[:, 0]) + model.items.parameters[intercept_places])  # (Q, J)
        latent_scores = self._population.scores(self._no_shift, rule.nodes[None])[0]
        self._g = np.hstack((-theta[:, None] * self._p, -self._p, latent_scores)).compress(is_column, axis=1)

    def of_persons(self, block: Block, posterior: Posterior) -> Floats:
        """E[s] for each row of a block: (n, C)."""
        _, masses = posterior.joint
        codes = self._sample.responses.codes[block.rows]
        scores = masses @ self._g
        scores[:, self._slopes] += codes.compress(self._has_slope, axis=1) * posterior.mean
        scores[:, self._intercepts] += codes.compress(self._has_intercept, axis=1)
        return scores

    def sums(self, block: Block, posterior: Posterior) -> PosteriorSums:
        """All that `gradient` and `observed` need of a block's persons."""
        _, masses = posterior.joint
        weights = self._sample.weights[block.rows]
        mean = posterior.mean[:, 0]
        variance = np.maximum(posterior.covariance[:, 0, 0], 0.0)
        responses = self._sample.responses.codes[block.rows].astype(np.float64)
        y = responses if self._has_slope.all() else responses.compress(self._has_slope, axis=1)

        # Each factor of a product takes the root of the weight, so that a symmetric product is half the work.
        root_weights = np.sqrt(weights)[:, None]
        rooted_masses = masses * root_weights
        rooted_y = y * (root_weights * np.sqrt(variance)[:, None])
        deviations = self._theta - posterior.mean
        deviations *= rooted_masses
        deviations *= root_weights
        return PosteriorSums(
            persons=weights @ masses,
            mass_products=rooted_masses.T @ rooted_masses,
            with_theta=y.T @ deviations,
            response_products=rooted_y.T @ rooted_y,
            right=weights @ responses,
            right_by_theta=(weights * mean) @ responses,
            latent_curvature=np.tensordot(weights, self._population.curvatures(self._no_shift, posterior), 1),
        )

    def gradient(self, sums: PosteriorSums) -> Floats:
        """Σ_i weight_i · E[s]: (C,)."""
        gradient = sums.persons @ self._g
        gradient[self._slopes] += sums.right_by_theta[self._has_slope]
        gradient[self._intercepts] += sums.right[self._has_intercept]
        return gradient

    def observed(self, sums: PosteriorSums) -> Floats:
        """Σ_i weight_i · (E[−H] − Var[s]): (C, C)."""
        slopes, intercepts = self._slopes, self._intercepts

        # Minus the three terms of Var[s].
        observed = -self._g.T @ (np.diag(sums.persons) - sums.mass_products) @ self._g
        with_theta = sums.with_theta @ self._g
        observed[slopes] -= with_theta
        observed[:, slopes] -= with_theta.T
        observed[slopes, slopes] -= sums.response_products

        # E[−H]. An item's is p(1 − p) times θ², θ or 1, whatever the response.
        curvature = sums.persons[:, None] * self._p * (1 - self._p)
        slope_by_intercept = np.diag(self._theta @ curvature)[np.ix_(self._has_slope, self._has_intercept)]
        observed[slopes, slopes] += np.diag(self._theta**2 @ curvature[:, self._has_slope])
        observed[slopes, intercepts] += slope_by_intercept
        observed[intercepts, slopes] += slope_by_intercept.T
        observed[intercepts, intercepts] += np.diag(curvature[:, self._has_intercept].sum(axis=0))
        observed[self._latent, self._latent] += sums.latent_curvature[np.ix_(self._is_free, self._is_free)]
        return observed
