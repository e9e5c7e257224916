"""The observed information by Louis's (1982) identity, and the persons' scores that other errors need.

The information is the posterior mean of the complete-data information, less the posterior variance of the score.
"""

from typing import NamedTuple

import numpy as np

from ogive.core.irt.calibration.errors.item_scores import ItemScores
from ogive.core.irt.calibration.model.likelihood import Likelihood, item_entries, latent_terms
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.jit import kernel
from ogive.core.numerics.progress import Progress, silent

_SCORE_CELLS = 1_000_000
_MOST_THREADED = 1_000


class Information(NamedTuple):
    """Matrices (P, P) in x. Both `observed` and `outer` include the priors' curvature.

    `outer` sums the outer products of the scores by weight. `meat` does so by squared weight or, if the sample has
    clusters, over the clusters' weighted sums, times G/(G − 1).
    """

    observed: Floats
    outer: Floats
    meat: Floats


def information(likelihood: Likelihood, x: Floats, progress: Progress = silent) -> Information:
    """The likelihood's rule must give joint nodes."""
    parameters, rule, sample = likelihood.parameters, likelihood.rule.with_joint_nodes(), likelihood.rule.sample
    model, (values, first, second) = parameters.model(x), parameters.values(x)
    tables, items = rule.tables(model), ItemScores(model, parameters.slots, rule)
    width = parameters.item_count + model.groups.shape[1]
    block_size = max(
        2, max(_SCORE_CELLS, min(2 * len(x) ** 2, 20_000_000)) // (rule.points * width + model.groups.shape[1] ** 2)
    )

    def run(blocks: list[Block], into: _Sums | None = None) -> tuple[_Sums, Floats]:
        sums, curvature = into or _Sums(parameters, sample, model), items.no_curvature()
        tallies = items.empty_tallies()
        for block in blocks:
            posterior = rule.posterior(model, block, tables, tallies)
            sums.add(block, posterior, *items.at(block, posterior, curvature))
            items.add_joints(block, posterior, sums.matrices[0])
        items.add_counted(tallies, curvature)
        return sums, curvature

    total, curvature = _Sums(parameters, sample, model), items.no_curvature()
    clusters = np.zeros((0 if sample.clusters is None else sample.clusters.max() + 1, len(x)))
    # Each thread would hold matrices of its own, so large ones are summed in place.
    in_place = (run([block], total) for block in sample.blocks(block_size))
    for sums, part in sample.map(run, block_size) if len(x) <= _MOST_THREADED else in_place:
        if sums is not total:
            total.merge(sums)
        curvature += part
        while sums.clustered:
            labels, columns, scores = sums.clustered.pop()
            np.add.at(clusters, (labels[:, None], columns), scores)
        progress(total.rows / len(sample), "Computing the information matrix")
    (observed, outer, meat), (_, pull, bend) = total.matrices, parameters.prior_terms(values)
    rows, columns, numbers = item_entries(parameters, curvature)
    np.add.at(observed, (rows, columns), numbers)
    if len(clusters):
        meat = clusters.T @ clusters * (len(clusters) / (len(clusters) - 1))
    chain = np.outer(first, first)
    observed = (observed - np.diag(bend)) * chain - np.diag((total.gradient + pull) * second)
    return Information(0.5 * (observed + observed.T), (outer + np.diag(np.abs(bend))) * chain, meat * chain)


class _Sums:
    """The three matrices and the gradient in the free numbers' own units, without the items' complete-data part."""

    def __init__(self, parameters: Parameters, sample: Sample, model: Model) -> None:
        self.parameters, self.sample, self.model, self.rows = parameters, sample, model, 0
        self.matrices, self.gradient = np.zeros((3, len(parameters), len(parameters))), np.zeros(len(parameters))
        self.clustered: list[tuple[Ints, Ints, Floats]] = []

    def merge(self, other: "_Sums") -> None:
        self.matrices += other.matrices
        self.gradient += other.gradient
        self.rows += other.rows

    def add(self, block: Block, posterior: Posterior, own: Ints, item_scores: Floats) -> None:
        """`item_scores` (n, Q, ·) belong to the places `own` in x, and are used up."""
        sample, weights, shares = self.sample, self.sample.weights[block.rows], posterior.joint[1]
        latent = self.parameters.latent_columns(block.group)
        columns = np.concatenate((own, latent[latent >= 0]))
        scores = _centre(item_scores, np.ascontiguousarray(shares), weights)
        gaps, matrices = item_scores.reshape(shares.size, -1), np.zeros((3, len(columns), len(columns)))
        matrices[0, : len(own), : len(own)] = -(gaps.T @ gaps)
        if len(columns) > len(own):
            means = self._add_latent(block, posterior, item_scores, latent >= 0, matrices[0])
            scores = np.concatenate((scores, means), axis=1)
        rooted = scores * np.sqrt(weights)[:, None]
        matrices[1] = matrices[2] = rooted.T @ rooted
        if sample.clusters is not None:
            self.clustered.append((sample.clusters[block.rows], columns, scores * weights[:, None]))
        elif (sample.squares[block.rows] != weights).any():
            matrices[2] = (scores.T * sample.squares[block.rows]) @ scores
        places = np.s_[:, :, :] if len(columns) == len(self.gradient) else np.s_[:, columns[:, None], columns]
        self.matrices[places] += matrices
        self.gradient[columns] += weights @ scores
        self.rows += len(weights)

    def _add_latent(self, block: Block, posterior: Posterior, item_gaps: Floats, free: Bools, matrix: Floats) -> Floats:
        """Fill the latent rows and columns of `matrix`, and return the persons' scores in them.

        The sums over nodes are taken in a group's row, and only then multiplied out by the covariates.
        """
        (nodes, shares), population, items = posterior.joint, self.model.populations[block.group], item_gaps.shape[2]
        shift, weights = self.model.shift(self.sample.design[block.rows]), self.sample.weights[block.rows]
        feature, local = (part[free] for part in latent_terms(self.model))
        features, gaps = self.sample.features(block.rows)[:, feature], population.scores(shift, nodes)
        gaps = np.require(np.broadcast_to(gaps, (*shares.shape, gaps.shape[2])), requirements=["C", "W"])
        mean, turned = _centre(gaps, np.ascontiguousarray(shares), weights), gaps.transpose(0, 2, 1)
        cross, within = (
            turned @ item_gaps,
            population.curvatures(shift, posterior) * weights[:, None, None] - turned @ gaps,
        )
        plain = np.flatnonzero(feature == 0)
        against = (features[:, None] * within[:, local[plain, None], local]).sum(axis=0)
        matrix[items + plain] = np.concatenate((-cross.sum(axis=0)[local[plain]], against), axis=1)
        for number in np.unique(local[feature > 0]):
            mine = np.flatnonzero((local == number) & (feature > 0))
            against = np.concatenate((-cross[:, number], features * within[:, number, local]), axis=1)
            matrix[items + mine] = features[:, mine].T @ against
        matrix[:items, items:] = matrix[items:, :items].T
        return features * mean[:, local]


@kernel
def _centre(scores: Floats, shares: Floats, weights: Floats) -> Floats:
    """The means (n, P) of `scores` (n, Q, P), which become deviations whose products sum to the weighted variance."""
    means = np.zeros((len(scores), scores.shape[2]))
    for i in range(len(scores)):
        mean = means[i]
        for q in range(scores.shape[1]):
            row = scores[i, q]
            for p in range(len(row)):
                mean[p] += shares[i, q] * row[p]
        for q in range(scores.shape[1]):
            row, size = scores[i, q], np.sqrt(shares[i, q] * weights[i])
            for p in range(len(row)):
                row[p] = (row[p] - mean[p]) * size
    return means
