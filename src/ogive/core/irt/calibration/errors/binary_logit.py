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
from ogive.core.families.links import LOGIT
from ogive.core.families.table import FAMILIES
from ogive.core.irt.calibration.model.likelihood import Likelihood
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.integration.marginal.shared import SharedNodes
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Floats, Ints


class BlockTerms(NamedTuple):
    """What n persons give in C of the natural parameters."""

    columns: Ints  # (C,) the places in x
    scores: Floats  # (n, C) E[s]
    observed: Floats  # (C, C) Σ_i weight_i · (E[−H] − Var[s])


def is_binary_logit(likelihood: Likelihood) -> bool:
    """Whether `binary_logit_terms` serves. It also needs a normal θ, no covariates, and no tied items."""
    parameters = likelihood.parameters
    model = parameters.base
    items = model.items
    sample = likelihood.rule.sample
    if not isinstance(likelihood.rule, SharedNodes) or model.latent.dimensions != 1 or model.latent.kind != "normal":
        return False
    if model.joints or sample.design.shape[1] or parameters.formula or parameters.shared[: parameters.item_count].any():
        return False
    if (items.family != FAMILIES["binary"]).any() or (items.link != LOGIT).any():
        return False
    lower = items.parameters[items.start[:-1] + binary.LOWER]
    upper = items.parameters[items.start[:-1] + binary.UPPER]
    return bool((lower == 0).all() and (upper == 1).all() and (sample.answered == len(items.size)).all())


def binary_logit_terms(
    model: Model, parameters: Parameters, sample: Sample, block: Block, posterior: Posterior
) -> BlockTerms:
    nodes, masses = posterior.joint
    theta = nodes[0, 0]
    mean = posterior.mean[:, 0]
    variance = posterior.covariance[:, 0, 0]
    weights = sample.weights[block.rows]
    codes = sample.responses.codes[block.rows]
    population = model.populations[block.group]
    no_shift = model.shift(sample.design[block.rows])

    # The free numbers, in their order in x: slopes, intercepts, and the group's mean and variance.
    intercept_places = model.items.start[:-1] + binary.INTERCEPT
    slope_columns = parameters.places.items.slopes[:, 0].astype(np.int64)
    intercept_columns = parameters.places.items.parameters[intercept_places].astype(np.int64)
    latent_columns = parameters.latent_columns(block.group)
    has_slope = slope_columns >= 0
    has_intercept = intercept_columns >= 0
    is_free = latent_columns >= 0
    columns = np.concatenate((slope_columns[has_slope], intercept_columns[has_intercept], latent_columns[is_free]))
    slopes = slice(0, has_slope.sum())
    intercepts = slice(slopes.stop, slopes.stop + has_intercept.sum())
    latent = slice(intercepts.stop, None)

    p = expit(np.outer(theta, model.items.slopes[:, 0]) + model.items.parameters[intercept_places])  # (Q, J)
    latent_scores = population.scores(no_shift, nodes)[0]
    g = np.hstack((-theta[:, None] * p[:, has_slope], -p[:, has_intercept], latent_scores[:, is_free]))
    y = codes.compress(has_slope, axis=1).astype(np.float64)

    scores = masses @ g
    scores[:, slopes] += y * mean[:, None]
    scores[:, intercepts] += codes.compress(has_intercept, axis=1)

    # Minus the three terms of Var[s].
    persons_at_node = weights @ masses
    rooted_masses = masses * np.sqrt(weights)[:, None]
    observed = -g.T @ (np.diag(persons_at_node) - rooted_masses.T @ rooted_masses) @ g
    with_theta = y.T @ (masses * (theta - mean[:, None]) * weights[:, None]) @ g
    observed[slopes] -= with_theta
    observed[:, slopes] -= with_theta.T
    rooted_y = y * np.sqrt(weights * np.maximum(variance, 0.0))[:, None]
    observed[slopes, slopes] -= rooted_y.T @ rooted_y

    # E[−H]. An item's is p(1 − p) times θ², θ or 1, whatever the response.
    curvature = persons_at_node[:, None] * p * (1 - p)
    slope_by_intercept = np.diag(theta @ curvature)[np.ix_(has_slope, has_intercept)]
    observed[slopes, slopes] += np.diag(theta**2 @ curvature[:, has_slope])
    observed[slopes, intercepts] += slope_by_intercept
    observed[intercepts, slopes] += slope_by_intercept.T
    observed[intercepts, intercepts] += np.diag(curvature[:, has_intercept].sum(axis=0))
    if is_free.any():
        latent_curvature = np.tensordot(weights, population.curvatures(no_shift, posterior), 1)
        observed[latent, latent] += latent_curvature[np.ix_(is_free, is_free)]
    return BlockTerms(columns, scores, observed)
