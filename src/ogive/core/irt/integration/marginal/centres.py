"""Where each person's posterior lies, roughly: its mode and the curvature there (Liu and Pierce 1994)."""

import numpy as np

from ogive.core.irt.integration.marginal.logistic_items import are_logistic, logistic_terms
from ogive.core.irt.models.item_kernels import add_curvatures
from ogive.core.irt.models.joint_terms import add_joint_curvatures
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Floats, Ints

_MOST_STEPS = 60
# The search ends once the squared Newton step, in posterior SDs, is under this: a tenth of an SD.
_NEAR = 0.01
# A block has this many numbers in its persons' D × D matrices and responses, and no fewer rows than that.
_BLOCK_CELLS = 200_000
_FEWEST_ROWS = 64


def modes(model: Model, sample: Sample, starts: Floats | None = None) -> tuple[Floats, Floats]:
    """Modes (N, D) and inverse curvatures (N, D, D), under a normal prior with the population's moments.

    The search sets out from `starts` (N, D), or without them from the prior's mean.
    """
    block_size = max(_FEWEST_ROWS, _BLOCK_CELLS // (model.latent.dimensions**2 + len(model.items.size)))
    runs = sample.map(lambda blocks: [_search(model, sample, block, starts) for block in blocks], block_size)
    points, covariances = zip(*(found for run in runs for found in run), strict=True)
    return np.concatenate(points), np.concatenate(covariances)


def _search(model: Model, sample: Sample, block: Block, starts: Floats | None) -> tuple[Floats, Floats]:
    """Newton steps, halved for each person until they gain."""
    population = model.normals[block.group]
    precision = population.normal.precision
    persons = np.arange(block.rows.start, block.rows.stop)
    shape = (len(persons), len(precision))
    prior_mean = np.broadcast_to(population.mean + model.shift(sample.design[block.rows]), shape)

    theta = np.array(prior_mean if starts is None else starts[block.rows], order="C")
    step = np.zeros(shape)
    best = np.full(len(persons), -np.inf)
    information_at_best = np.tile(precision, (len(persons), 1, 1))
    active = np.arange(len(persons))
    for _ in range(_MOST_STEPS):
        trial = theta[active] + step[active]
        value, gradient, information = _log_posterior(
            model, sample.responses, persons[active], trial, prior_mean[active], precision
        )
        gained = value >= best[active]
        step[active[~gained]] *= 0.5

        moved = active[gained]
        theta[moved] = trial[gained]
        best[moved] = value[gained]
        information_at_best[moved] = information[gained]
        step[moved] = np.linalg.solve(information[gained], gradient[gained][:, :, None])[:, :, 0]

        near = gained & ((step[active] * gradient).sum(axis=1) < _NEAR)
        theta[active[near]] += step[active[near]]
        active = active[~near]
        if not len(active):
            break
    return theta, np.asarray(np.linalg.inv(information_at_best))


def _log_posterior(
    model: Model, responses: Responses, persons: Ints, theta: Floats, prior_mean: Floats, precision: Floats
) -> tuple[Floats, Floats, Floats]:
    """Its value (n,) up to a constant, its gradient (n, D) and its information (n, D, D), at `theta` (n, D)."""
    gradient = (prior_mean - theta) @ precision
    value = 0.5 * (gradient * (theta - prior_mean)).sum(axis=1)
    if not model.joints and not responses.values.size and are_logistic(model.items, np.arange(len(model.items.size))):
        log_likelihood, score, information = logistic_terms(model.items, responses.codes[persons], theta)
        return value + log_likelihood, gradient + score, information + precision

    information = np.tile(precision, (len(persons), 1, 1))
    add_curvatures(model.items, np.flatnonzero(model.alone), responses, persons, theta, value, gradient, information)
    if model.joints:
        own = Responses(responses.codes[persons], responses.values[persons])
        add_joint_curvatures(model, own, theta, value, gradient, information)
    return value, gradient, information
