"""The observed information by Louis's (1982) identity, and the persons' scores that other errors need.

With s(θ) a person's complete-data score and H(θ) its derivative, and means taken over that person's posterior,

    information = Σ_i weight_i · (E[−H] − Var[s]),    score_i = E[s].

Var[s] is the dear part: a product of (persons × nodes, P) deviations with themselves. `binary_logit` avoids it
for the commonest model.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from ogive.core.irt.calibration.errors.binary_logit import GroupScores, PosteriorSums, is_binary_logit
from ogive.core.irt.calibration.errors.item_scores import ItemScores
from ogive.core.irt.calibration.model.likelihood import Likelihood
from ogive.core.irt.calibration.model.metric import item_information, latent_terms
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.integration.marginal.choice import information_rule
from ogive.core.irt.integration.marginal.closed_form import ClosedForm
from ogive.core.irt.integration.marginal.rule import rows_in_block
from ogive.core.irt.integration.marginal.shared import SharedNodes
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.jit import kernel
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.stages import part_of

# A block holds this many scores. It holds more, up to the second number, if adding up its matrices would cost as much.
_SCORE_CELLS = 1_000_000
_MOST_SCORE_CELLS = 20_000_000
# Each thread holds matrices of its own, so with more parameters than this there is only one.
_MOST_THREADED = 1_000


class ScoreProducts(NamedTuple):
    """`outer` sums the outer products of the persons' scores by weight.

    `meat` does so by squared weight or, if the sample has clusters, over the clusters' weighted sums, times G/(G − 1).
    """

    outer: Floats
    meat: Floats


@dataclass(frozen=True, eq=False)
class Information:
    """Matrices (P, P) in x. Both `observed` and `outer` include the priors' curvature.

    Most fits use `observed` alone, so the others may be worked out only when they are first asked for.
    """

    observed: Floats
    score_products: Callable[[], ScoreProducts]

    @property
    def outer(self) -> Floats:
        return self.score_products().outer

    @property
    def meat(self) -> Floats:
        return self.score_products().meat


class _Natural(NamedTuple):
    """The likelihood's own share of the `Information`, and its gradient, in the natural parameters."""

    gradient: Floats
    observed: Floats
    score_products: Callable[[], ScoreProducts]


def information_at(likelihood: Likelihood, x: Floats, wish: Integration, progress: Progress = silent) -> Information:
    """The information matrices, by a rule that suits them."""
    if is_binary_logit(likelihood):
        return _information(likelihood, x, progress)  # Nodes are cheap there, so the fit's own serve.
    parameters = likelihood.parameters
    rule = information_rule(parameters.model(x), parameters.structure, likelihood.rule, wish, parameters.column_count)
    matrices = _information(Likelihood(parameters, rule), x, progress)
    if not isinstance(rule, ClosedForm):
        return matrices
    # The scores' variances need more nodes than their means, but only on the pooled rows.
    pooled = Likelihood(parameters, ClosedForm(parameters.base, rule.pooled(parameters.base), quartic=True))
    return replace(matrices, observed=_information(pooled, x, part_of(progress, 1.0, 1.0)).observed)


def _information(likelihood: Likelihood, x: Floats, progress: Progress) -> Information:
    parameters = likelihood.parameters
    natural = parameters.natural(x)
    sums_of = _binary_logit_sums if is_binary_logit(likelihood) else _general_sums
    sums = sums_of(likelihood, parameters.placed(natural.values), progress)
    prior = parameters.log_prior(natural.values)
    observed = sums.observed - np.diag(prior.curvature)
    gradient = sums.gradient + prior.gradient

    # From the natural parameters v to the search's coordinates: I(x) = v′v′ᵀ ∘ I(v) − diag(gradient · v″).
    derivative = natural.first_derivative
    observed = np.outer(derivative, derivative) * observed - np.diag(gradient * natural.second_derivative)

    @functools.cache
    def score_products() -> ScoreProducts:
        outer, meat = sums.score_products()
        jacobian = np.outer(derivative, derivative)
        return ScoreProducts(jacobian * (outer + np.diag(np.abs(prior.curvature))), jacobian * meat)

    return Information(0.5 * (observed + observed.T), score_products)


def _general_sums(likelihood: Likelihood, model: Model, progress: Progress) -> _Natural:
    parameters = likelihood.parameters
    rule = likelihood.rule.with_joint_nodes()
    tables = rule.tables(model)
    items = ItemScores(model, parameters, rule)
    row_width = model.groups.shape[1]
    cells = max(_SCORE_CELLS, min(2 * len(parameters) ** 2, _MOST_SCORE_CELLS))
    block_size = max(2, cells // (rule.points * (items.width + row_width) + row_width**2))

    def add_blocks(sums: _Sums, blocks: list[Block]) -> None:
        curvature = items.no_curvature()
        tallies = items.empty_tallies()
        for block in blocks:
            posterior = rule.posterior(model, block, tables, tallies)
            sums.add(block, posterior, *items.at(block, posterior, curvature))
            items.add_joints(block, posterior, sums.observed)
        items.add_counted(tallies, curvature)
        entries = item_information(parameters, curvature)
        np.add.at(sums.observed, (entries.rows, entries.columns), entries.values)

    total = _sum_over_persons(likelihood, model, add_blocks, block_size, progress)
    return _Natural(total.gradient, total.observed, lambda: total.products)


def _binary_logit_sums(likelihood: Likelihood, model: Model, progress: Progress) -> _Natural:
    """The persons' own scores would double the work, so they wait for a second pass."""
    parameters = likelihood.parameters
    rule = cast(SharedNodes, likelihood.rule)
    tables = rule.tables(model)
    block_size = max(rows_in_block(max(rule.points, len(model.items.size))), len(parameters))

    def add_observed(sums: _Sums, blocks: list[Block]) -> None:
        for number, of_group in groupby(blocks, lambda block: block.group):
            group = GroupScores(model, parameters, rule, number)
            by_block = (group.sums(block, rule.posterior(model, block, tables)) for block in of_group)
            total = functools.reduce(PosteriorSums.plus, by_block)
            sums.gradient[group.columns] += group.gradient(total)
            sums.add_observed(group.columns, group.observed(total))

    def add_scores(sums: _Sums, blocks: list[Block]) -> None:
        for block in blocks:
            group = GroupScores(model, parameters, rule, block.group)
            sums.add_scores(block, group.columns, group.of_persons(block, rule.posterior(model, block, tables)))

    def score_products() -> ScoreProducts:
        return _sum_over_persons(likelihood, model, add_scores, block_size, part_of(progress, 1.0, 1.0)).products

    total = _sum_over_persons(likelihood, model, add_observed, block_size, progress)
    return _Natural(total.gradient, total.observed, score_products)


def _sum_over_persons(
    likelihood: Likelihood,
    model: Model,
    add_blocks: Callable[["_Sums", list[Block]], None],
    block_size: int,
    progress: Progress,
) -> "_Sums":
    parameters = likelihood.parameters
    sample = likelihood.rule.sample
    total = _Sums(parameters, sample, model)

    def add_run(sums: _Sums, blocks: list[Block]) -> _Sums:
        add_blocks(sums, blocks)
        sums.rows_done = blocks[-1].rows.stop
        return sums

    if len(parameters) <= _MOST_THREADED:
        runs = sample.map(lambda blocks: add_run(_Sums(parameters, sample, model), blocks), block_size)
    else:
        runs = (add_run(total, [block]) for block in sample.blocks(block_size))
    clusters = 0 if sample.clusters is None else sample.clusters.max() + 1
    cluster_scores = np.zeros((clusters, len(parameters)))
    for sums in runs:
        if sums is not total:
            total.merge(sums)
        while sums.clustered:
            labels, columns, scores = sums.clustered.pop()
            np.add.at(cluster_scores, (labels[:, None], columns), scores)
        progress(total.rows_done / len(sample), "Computing the information matrix")
    if clusters:
        total.products.meat[:] = cluster_scores.T @ cluster_scores * (clusters / (clusters - 1))
    return total


class _Sums:
    """The three matrices and the gradient, in the natural parameters."""

    def __init__(self, parameters: Parameters, sample: Sample, model: Model) -> None:
        self.parameters = parameters
        self.sample = sample
        self.model = model
        self.rows_done = 0
        shape = (len(parameters), len(parameters))
        self.observed = np.zeros(shape)
        self.products = ScoreProducts(np.zeros(shape), np.zeros(shape))
        self.gradient = np.zeros(len(parameters))
        # Blocks' clusters (n,), places in x, and weighted scores (n, ·), which wait to be added up by cluster.
        self.clustered: list[tuple[Ints, Ints, Floats]] = []

    def merge(self, other: "_Sums") -> None:
        self.observed += other.observed
        for into, part in zip(self.products, other.products, strict=True):
            into += part
        self.gradient += other.gradient
        self.rows_done = other.rows_done

    def add(self, block: Block, posterior: Posterior, item_columns: Ints, item_scores: Floats) -> None:
        """All but the items' E[−H]. `item_scores` (n, Q, ·) belong to the places `item_columns`, and are used up."""
        weights = self.sample.weights[block.rows]
        _, masses = posterior.joint
        latent_columns = self.parameters.latent_columns(block.group)
        columns = np.concatenate((item_columns, latent_columns[latent_columns >= 0]))

        scores = _centre(item_scores, np.ascontiguousarray(masses), weights)
        deviations = item_scores.reshape(masses.size, -1)
        observed = np.zeros((len(columns), len(columns)))
        observed[: len(item_columns), : len(item_columns)] = -(deviations.T @ deviations)
        if len(columns) > len(item_columns):
            latent_scores = self._add_latent(block, posterior, item_scores, latent_columns >= 0, observed)
            scores = np.concatenate((scores, latent_scores), axis=1)
        self.add_observed(columns, observed)
        self.add_scores(block, columns, scores)

    def add_observed(self, columns: Ints, observed: Floats) -> None:
        self.observed[self._places(columns)] += observed

    def add_scores(self, block: Block, columns: Ints, scores: Floats) -> None:
        """The persons' `scores` (n, C), which belong to the places `columns` in x."""
        sample = self.sample
        weights = sample.weights[block.rows]
        rooted = scores * np.sqrt(weights)[:, None]
        outer = meat = rooted.T @ rooted
        if sample.clusters is not None:
            self.clustered.append((sample.clusters[block.rows], columns, scores * weights[:, None]))
        elif (sample.squares[block.rows] != weights).any():
            meat = (scores.T * sample.squares[block.rows]) @ scores

        for into, part in zip(self.products, (outer, meat), strict=True):
            into[self._places(columns)] += part
        self.gradient[columns] += weights @ scores

    def _places(self, columns: Ints) -> tuple[slice | Ints, ...]:
        return np.s_[:, :] if len(columns) == len(self.gradient) else np.ix_(columns, columns)

    def _add_latent(
        self, block: Block, posterior: Posterior, item_deviations: Floats, free: Bools, observed: Floats
    ) -> Floats:
        """Fill the latent rows and columns of `observed`, and return the persons' scores in them.

        The sums over nodes are taken in the L numbers of a group's row, and only then multiplied out by the covariates.
        """
        nodes, masses = posterior.joint
        population = self.model.populations[block.group]
        shift = self.model.shift(self.sample.design[block.rows])
        weights = self.sample.weights[block.rows]
        feature, number = (part[free] for part in latent_terms(self.model))
        distinct_features = self.sample.features(block.rows)
        features = distinct_features[:, feature]

        deviations = population.scores(shift, nodes)
        deviations = np.require(np.broadcast_to(deviations, (*masses.shape, deviations.shape[2])), None, ["C", "W"])
        row_scores = _centre(deviations, np.ascontiguousarray(masses), weights)
        transposed = deviations.transpose(0, 2, 1)
        # Each person's information between the row and the items, (n, L, ·), and within the row, (n, L, L).
        with_items = -(transposed @ item_deviations)
        within = population.curvatures(shift, posterior) * weights[:, None, None] - transposed @ deviations

        first = item_deviations.shape[2]  # where the latent rows start
        of_group = np.flatnonzero(feature == 0)
        by_feature = np.tensordot(distinct_features, within, (0, 0))  # (1 + K, L, L)
        with_latent = by_feature[feature, number[of_group, None], number]
        observed[first + of_group] = np.concatenate((with_items.sum(axis=0)[number[of_group]], with_latent), axis=1)
        for shifted in np.unique(number[feature > 0]):
            coefficients = np.flatnonzero((number == shifted) & (feature > 0))
            with_all = np.concatenate((with_items[:, shifted], features * within[:, shifted, number]), axis=1)
            observed[first + coefficients] = features[:, coefficients].T @ with_all
        observed[:first, first:] = observed[first:, :first].T
        return features * row_scores[:, number]


@kernel
def _centre(scores: Floats, masses: Floats, weights: Floats) -> Floats:
    """The means (n, P) of `scores` (n, Q, P), which become deviations whose products sum to the weighted variance."""
    means = np.zeros((len(scores), scores.shape[2]))
    for i in range(len(scores)):
        mean = means[i]
        for q in range(scores.shape[1]):
            row = scores[i, q]
            for p in range(len(row)):
                mean[p] += masses[i, q] * row[p]
        for q in range(scores.shape[1]):
            row = scores[i, q]
            root = np.sqrt(masses[i, q] * weights[i])
            for p in range(len(row)):
                row[p] = (row[p] - mean[p]) * root
    return means
