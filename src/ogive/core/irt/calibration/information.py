"""The observed information by Louis's (1982) identity, and the persons' scores that other errors need.

The information is the posterior mean of the complete-data information, less the posterior variance of the score.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.irt.calibration.item_kernels import add_persons
from ogive.core.irt.calibration.likelihood import Likelihood, item_entries, latent_terms
from ogive.core.irt.calibration.model import Model
from ogive.core.irt.calibration.parameters import Parameters, Slots
from ogive.core.irt.calibration.populations import Posterior
from ogive.core.irt.calibration.sample import Block, Sample
from ogive.core.irt.responses import MISSING
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress, silent

_SCORE_CELLS = 1_000_000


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
    parameters, rule, sample = likelihood.parameters, likelihood.rule, likelihood.rule.sample
    model, (values, first, second) = parameters.model(x), parameters.values(x)
    tables, size = [sheet.table(model.items) for sheet in rule.sheets], len(x)
    width = parameters.item_count + model.groups.shape[1]
    block_size = min(rule.block_size, max(2, max(_SCORE_CELLS, 256 * width) // (rule.points * width)))

    def run(blocks: list[Block]) -> _Sums:
        sums = _Sums(parameters, sample)
        for block in blocks:
            sums.add(model, block, rule.visit(model, block, tables)[0])
        return sums

    total = _Sums(parameters, sample)
    clusters = np.zeros((0 if sample.clusters is None else sample.clusters.max() + 1, size))
    for sums in sample.map(run, block_size, 32):
        total.merge(sums)
        for labels, columns, scores in sums.clustered:
            np.add.at(clusters, (labels[:, None], columns), scores)
        progress(total.rows / len(sample), "Computing the information matrix")
    rows, columns, numbers = item_entries(parameters, total.curvature)
    _, pull, bend = parameters.prior_terms(values)
    observed = total.observed + sparse.coo_array((numbers, (rows, columns)), (size, size)).toarray() - np.diag(bend)
    meat = clusters.T @ clusters * (len(clusters) / (len(clusters) - 1)) if len(clusters) else total.meat
    chain = np.outer(first, first)
    observed = observed * chain - np.diag((total.gradient + pull) * second)
    return Information(0.5 * (observed + observed.T), (total.outer + np.diag(np.abs(bend))) * chain, meat * chain)


class _Sums:
    """Sums over blocks, in the free numbers' own units. The items' complete-data part is kept apart, in `curvature`."""

    def __init__(self, parameters: Parameters, sample: Sample) -> None:
        self.parameters, self.sample, self.rows = parameters, sample, 0
        self.observed, self.outer, self.meat = np.zeros((3, len(parameters), len(parameters)))
        self.gradient, width = np.zeros(len(parameters)), parameters.slots.source.shape[1]
        self.curvature = np.zeros((len(parameters.slots.size), width, width))
        self.clustered: list[tuple[Ints, Ints, Floats]] = []

    def merge(self, other: "_Sums") -> None:
        for name in ("observed", "outer", "meat", "gradient", "curvature", "rows"):
            setattr(self, name, getattr(self, name) + getattr(other, name))

    def add(self, model: Model, block: Block, posterior: Posterior) -> None:
        sample, weights = self.sample, self.sample.weights[block.rows]
        own, item_mean, item_gaps = self._item_scores(model, block, *posterior.joint)
        latent = self.parameters.latent_columns(block.group)
        feature, local = (part[latent >= 0] for part in latent_terms(model))
        features, columns = sample.features(block.rows)[:, feature], np.concatenate((own, latent[latent >= 0]))
        flat = item_gaps.reshape(posterior.joint[1].size, -1)
        matrix, scores = np.empty((len(columns), len(columns))), item_mean
        matrix[: len(own), : len(own)] = -(flat.T @ flat)
        if len(local):
            mean, gaps, bend = _latent_scores(model, block, sample, posterior)
            scores = np.concatenate((item_mean, features * mean[:, local]), axis=1)
            cross, within = item_gaps.transpose(0, 2, 1) @ gaps, bend - gaps.transpose(0, 2, 1) @ gaps
            for number in np.unique(local):
                mine = np.flatnonzero(local == number)
                against = np.concatenate((-cross[:, :, number], features * within[:, number, local]), axis=1)
                matrix[len(own) + mine] = features[:, mine].T @ against
            matrix[: len(own), len(own) :] = matrix[len(own) :, : len(own)].T
        places = np.ix_(columns, columns)
        self.observed[places] += matrix
        self.outer[places] += (scores.T * weights) @ scores
        self.gradient[columns] += weights @ scores
        if sample.clusters is None:
            self.meat[places] += (scores.T * sample.squares[block.rows]) @ scores
        else:
            self.clustered.append((sample.clusters[block.rows], columns, scores * weights[:, None]))
        self.rows += len(weights)

    def _item_scores(self, model: Model, block: Block, nodes: Floats, shares: Floats) -> tuple[Ints, Floats, Floats]:
        """The places in x of the answered items' numbers, and their scores as `_centred` gives them."""
        slots, responses = self.parameters.slots, self.sample.of_block(block)
        chosen, weights = np.flatnonzero((responses.codes != MISSING).any(axis=0)), self.sample.weights[block.rows]
        own = np.unique(slots.column[chosen])
        own = own[own >= 0]
        packed = Slots(slots.size, slots.source, slots.axis, np.searchsorted(own, slots.column))
        scores, sums = np.zeros((*shares.shape, len(own))), (np.empty((0, 0)), self.curvature)
        add_persons(model.items, packed, chosen, responses, nodes, shares * weights[:, None], sums, scores)
        return own, *_centred(scores, shares, weights)


def _centred(scores: Floats, shares: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The means (n, P) of `scores` (n, Q, P), and in their place deviations whose products sum to the variance."""
    mean = shares[:, None] @ scores
    scores -= mean
    scores *= np.sqrt(shares * weights[:, None])[:, :, None]
    return mean[:, 0], scores


def _latent_scores(model: Model, block: Block, sample: Sample, posterior: Posterior) -> tuple[Floats, Floats, Floats]:
    """The scores in a group's row as `_centred` gives them, and each person's weighted complete-data information."""
    shift, weights, row = model.shift(sample.design[block.rows]), sample.weights[block.rows], model.groups[block.group]
    scores = model.populations[block.group].scores(shift, posterior.joint[0])
    scores = np.array(np.broadcast_to(scores, (*posterior.joint[1].shape, len(row))))
    bend = model.populations[block.group].curvatures(shift, posterior)
    return *_centred(scores, posterior.joint[1], weights), bend * weights[:, None, None]
