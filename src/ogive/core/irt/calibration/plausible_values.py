"""Draws from each person's posterior (Mislevy 1991), by importance sampling and resampling."""

import math

import numpy as np

from ogive.core.irt.integration.marginal.personal import PersonalNodes
from ogive.core.irt.integration.marginal.standard_normal_rules import drawn_rules
from ogive.core.irt.models.model import Model, Structure
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress, silent

# The share of a draw's SD that is fresh noise, which keeps two draws from coinciding and their covariance as it is.
_JITTER = 0.1


def plausible_values(
    model: Model,
    structure: Structure,
    sample: Sample,
    moments: Posterior,
    count: int,
    seed: int,
    progress: Progress = silent,
) -> Floats:
    """Shape (persons, count, D), under a normal θ. No two persons of the sample may share a row."""
    size = model.latent.dimensions
    if not count:
        return np.empty((len(sample.row_of), 0, size))
    rules = drawn_rules(size, 256 if size == 1 else 1_024, seed)
    rule = PersonalNodes(model, sample, structure.loads, rules, (moments.mean, 1.2 * moments.covariance), "draws", seed)

    def draw(block: Block, posterior: Posterior) -> Floats:
        rng, (nodes, shares) = np.random.default_rng([seed, block.number]), posterior.joint
        persons = np.arange(len(shares))[:, None]
        ladder = np.minimum(np.cumsum(shares, axis=1), 1.0) + persons
        found = np.searchsorted(ladder.ravel(), rng.random((len(shares), count)) + persons) - persons * shares.shape[1]
        gaps = nodes[persons, :, np.clip(found, 0, shares.shape[1] - 1)] - posterior.mean[:, None]
        noise = rng.standard_normal(gaps.shape) @ np.linalg.cholesky(moments.covariance[block.rows]).transpose(0, 2, 1)
        return posterior.mean[:, None] + math.sqrt(1.0 - _JITTER**2) * gaps + _JITTER * noise

    values, done = np.empty((len(sample), count, size)), 0
    for part in rule.with_joint_nodes().map(model, draw):
        values[done : done + len(part)] = part
        done += len(part)
        progress(done / len(sample), "Drawing plausible values")
    return values[sample.row_of]
