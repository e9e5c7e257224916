"""Draws from each person's posterior (Mislevy 1991), by importance sampling and resampling.

A draw is one of the person's nodes, picked by its posterior mass, and then jittered about the posterior mean m:

    m + √(1 − j²)·(node − m) + j·noise,    noise ~ N(0, posterior covariance).
"""

import math

import numpy as np

from ogive.core.irt.integration.marginal.personal import PersonalNodes
from ogive.core.irt.integration.marginal.standard_normal_rules import drawn_rules
from ogive.core.irt.models.model import Model, Structure
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress, silent

# The share of a draw's SD that is fresh noise, which keeps two draws from coinciding and their covariance as it is.
_JITTER = 0.1
_NODES_IN_ONE_DIMENSION = 256
_NODES_IN_MORE = 1_024
# The nodes have this multiple of the posterior's covariance, so that they reach its tails.
_WIDENING = 1.2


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
    rules = drawn_rules(size, _NODES_IN_ONE_DIMENSION if size == 1 else _NODES_IN_MORE, seed)
    centres = moments.mean, _WIDENING * moments.covariance
    rule = PersonalNodes(model, sample, structure.loads, rules, centres, "draws", seed)

    def draw(block: Block, posterior: Posterior) -> Floats:
        rng = np.random.default_rng([seed, block.number])
        nodes, masses = posterior.joint
        persons = np.arange(len(masses))[:, None]
        deviations = nodes[persons, :, _resampled(masses, count, rng)] - posterior.mean[:, None]
        roots = np.linalg.cholesky(moments.covariance[block.rows])
        noise = rng.standard_normal(deviations.shape) @ roots.transpose(0, 2, 1)
        return posterior.mean[:, None] + math.sqrt(1.0 - _JITTER**2) * deviations + _JITTER * noise

    values = np.empty((len(sample), count, size))
    done = 0
    for part in rule.with_joint_nodes().map(model, draw):
        values[done : done + len(part)] = part
        done += len(part)
        progress(done / len(sample), "Drawing plausible values")
    return values[sample.row_of]


def _resampled(masses: Floats, count: int, rng: np.random.Generator) -> Ints:
    """For each row of `masses` (n, Q), `count` nodes drawn with those probabilities."""
    rows = np.arange(len(masses))[:, None]
    # Each row sums to 1, so a running sum through all of them rises from i to i + 1 in row i, and one search serves.
    found = np.searchsorted(np.cumsum(masses), rng.random((len(masses), count)) + rows)
    return np.clip(found - rows * masses.shape[1], 0, masses.shape[1] - 1)
