"""The measures of one group's fit that need each person's posterior.

Yen's (1984) Q3 correlates two items' residuals from their expected scores at the posterior mean.

In one dimension, let g_k(θ) be category k's share of the answers, each weighted by its person's posterior at θ, less
the model's P_k(θ). With E over the average of the posteriors, an item with scores 0 to K has

    rmsd = √E[Σ g_k²/(K + 1)],    md = E[Σ k·g_k/K]
"""

import functools
from typing import NamedTuple

import numpy as np

from ogive.core.irt.fit.classical import PairSums
from ogive.core.irt.fit.margins import Categories, expected_scores, probabilities
from ogive.core.irt.integration.marginal.choice import choose_rule
from ogive.core.irt.integration.marginal.standard_normal_rules import WORKING
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.model import Model, Structure
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Floats


class PosteriorFit(NamedTuple):
    """`rmsd` and `md` (J,) are NaN in several dimensions, and for an item that nobody answered."""

    log_likelihood: float
    q3: Floats  # (J, J)
    rmsd: Floats
    md: Floats


class _Sums(NamedTuple):
    log_likelihood: float
    residuals: PairSums
    nodes: Floats  # (1, Q), which all persons share; none in several dimensions
    masses: Floats  # (Q,) the sum of the posteriors
    counts: Floats  # (R, Q) the same for each category's choosers

    def plus(self, other: "_Sums") -> "_Sums":
        return _Sums(
            self.log_likelihood + other.log_likelihood,
            self.residuals.plus(other.residuals),
            self.nodes,
            self.masses + other.masses,
            self.counts + other.counts,
        )


def posterior_fit(model: Model, structure: Structure, sample: Sample) -> PosteriorFit:
    categories = Categories(model.items.size)

    def block_sums(block: Block, posterior: Posterior) -> _Sums:
        codes = sample.of_block(block).codes
        weights = sample.weights[block.rows]
        residuals = np.where(codes >= 0, codes - expected_scores(model.items, posterior.mean.T).T, np.nan)
        log_likelihood = float(weights @ posterior.log_marginal)
        if model.latent.dimensions > 1:
            return _Sums(log_likelihood, PairSums.of(residuals, weights), *np.zeros((3, 0)))
        nodes, masses = posterior.joint
        counts = (categories.indicators(codes).T * weights) @ masses
        return _Sums(log_likelihood, PairSums.of(residuals, weights), nodes[0], weights @ masses, counts)

    # At this level, persons in one dimension always share their nodes.
    rule = choose_rule(model, structure, sample, Integration(), WORKING + 1)
    sums = functools.reduce(_Sums.plus, rule.map(model, block_sums))
    rmsd = md = np.full(len(categories.size), np.nan)
    if model.latent.dimensions == 1:
        rmsd, md = _deviations(model, categories, sums)
    return PosteriorFit(sums.log_likelihood, sums.residuals.correlations(), rmsd, md)


@np.errstate(invalid="ignore")
def _deviations(model: Model, categories: Categories, sums: _Sums) -> tuple[Floats, Floats]:
    answers = categories.by_item(sums.counts)
    gaps = sums.counts / answers[categories.item] - probabilities(model.items, model.items.slopes @ sums.nodes)
    density = sums.masses / sums.masses.sum()
    mean_squares = categories.by_item(gaps**2) @ density / categories.size
    return np.sqrt(mean_squares), categories.by_item(gaps, 1) @ density / (categories.size - 1)
