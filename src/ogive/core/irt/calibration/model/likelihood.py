"""The marginal log-likelihood and its gradient, by Fisher's identity: the posterior mean of the complete-data score."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.integration.marginal.rule import NodeRule
from ogive.core.irt.models.item_kernels import Sums, add_counts
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.sample import Block
from ogive.core.numerics.arrays import Floats, Ints

Entries = tuple[Ints, Ints, Floats]  # rows, columns and values of a sparse matrix


@dataclass(eq=False)
class Expectations:
    """Sums over persons, from one E-step."""

    log_likelihood: float
    drift: float
    counts: list[Floats]  # for each sheet, (Σ size, Q); none if every item is fixed
    items: Sums
    latent_gradient: Floats  # (P + 1,), whose last entry collects what is fixed

    def add(self, other: "Expectations") -> None:
        self.log_likelihood += other.log_likelihood
        self.drift += other.drift
        self.latent_gradient += other.latent_gradient
        for into, part in zip((*self.counts, *self.items), (*other.counts, *other.items), strict=True):
            into += part


@dataclass(frozen=True, eq=False)
class Point:
    """The log-likelihood plus log prior at x, and its gradient. Outside the model's domain the value is −∞.

    `complete` (P, P) is the information that there would be if θ were observed: the metric of EM.
    """

    x: Floats
    value: float
    gradient: Floats
    log_likelihood: float = -math.inf
    complete: sparse.csc_array | None = None
    expectations: Expectations | None = None


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A function of the free `parameters`, with θ integrated out by `rule`."""

    parameters: Parameters
    rule: NodeRule

    def at(self, x: Floats) -> Point:
        model, (values, slopes, _) = self.parameters.model(x), self.parameters.values(x)
        log_prior, pull, bend = self.parameters.prior_terms(values)
        if not (math.isfinite(log_prior) and model.is_valid()):
            return Point(x, -math.inf, np.zeros(len(x)))
        sums, gradient = self._gradient(model)
        gradient += pull
        if not (math.isfinite(sums.log_likelihood) and np.isfinite(gradient).all()):
            return Point(x, -math.inf, np.zeros(len(x)))
        diagonal = np.arange(len(x))
        entries = [item_entries(self.parameters, sums.items.matrix), (diagonal, diagonal, np.abs(bend))]
        rows, columns, numbers = (
            np.concatenate(part) for part in zip(*entries, *self._latent_entries(model), strict=True)
        )
        complete = sparse.csc_array((numbers * slopes[rows] * slopes[columns], (rows, columns)), (len(x), len(x)))
        return Point(x, sums.log_likelihood + log_prior, gradient * slopes, sums.log_likelihood, complete, sums)

    def _gradient(self, model: Model) -> tuple[Expectations, Floats]:
        """The E-step at a valid model, and the log-likelihood's gradient (P,) in the free numbers' own units."""
        size = len(self.parameters) + 1
        with np.errstate(over="ignore", invalid="ignore"):
            sums = self._expectations(model)
            items = np.bincount(self.parameters.slots.column.ravel() % size, sums.items.gradient.ravel(), size)
            return sums, (items + sums.latent_gradient)[:-1]

    def _expectations(self, model: Model) -> Expectations:
        rule, tables = self.rule, self.rule.tables(model)
        runs = rule.sample.map(lambda blocks: self._expect(model, tables, blocks), rule.block_size)
        total = next(runs)
        for run in runs:
            total.add(run)
        for sheet, counts in zip(rule.sheets, total.counts, strict=False):
            add_counts(model.items, self.parameters.slots, sheet.chosen, sheet.nodes, counts, total.items)
        total.drift /= len(rule.sample)
        return total

    # A trial step may overflow, and NumPy's settings belong to a thread.
    @np.errstate(over="ignore", invalid="ignore")
    def _expect(self, model: Model, tables: list[Floats], blocks: list[Block]) -> Expectations:
        rule, sample, slots = self.rule, self.rule.sample, self.parameters.slots
        tallies, shape = [sheet.empty_tally() for sheet in rule.sheets if slots.source.size], slots.source.shape
        items = Sums(np.zeros(shape), np.zeros((*shape, shape[1])))
        sums = Expectations(0.0, 0.0, [], items, np.zeros(len(self.parameters) + 1))
        for block in blocks:
            posterior = rule.posterior(model, block, tables, tallies)
            weights, design = sample.weights[block.rows], sample.design[block.rows]
            sums.log_likelihood += float(weights @ posterior.log_marginal)
            sums.drift += rule.drift(block, posterior)
            if len(rule.direct) and slots.source.size:
                rule.add_direct(model, slots, block, posterior, items)
            if ((columns := self.parameters.latent_columns(block.group)) >= 0).any():
                scores = model.populations[block.group].expected_scores(model.shift(design), posterior)
                effects = design.T @ (scores[:, : model.latent.shifted] * weights[:, None])
                sums.latent_gradient[columns] += np.concatenate((weights @ scores, effects.ravel()))
        sums.counts = [sheet.counts(tally) for sheet, tally in zip(rule.sheets, tallies, strict=False)]
        return sums

    def _latent_entries(self, model: Model) -> list[Entries]:
        sample, entries = self.rule.sample, []
        feature, local = latent_terms(model)
        for group, (population, cross) in enumerate(zip(model.populations, sample.cross_products, strict=True)):
            shift = model.shift(
                sample.design[sample.groups[group]] if model.latent.nodes is not None else sample.design[:1]
            )
            columns = self.parameters.latent_columns(group)
            free = np.flatnonzero(columns >= 0)
            matrix = (
                cross[np.ix_(feature[free], feature[free])]
                * population.information(shift)[np.ix_(local[free], local[free])]
            )
            rows, others = np.nonzero(matrix)
            entries.append((columns[free][rows], columns[free][others], matrix[rows, others]))
        return entries


def latent_terms(model: Model) -> tuple[Ints, Ints]:
    """For each of `Parameters.latent_columns`, the feature that it multiplies and the row's number that it moves."""
    width, (covariate, shifted) = model.groups.shape[1], np.indices(model.coefficients.shape).reshape(2, -1)
    return np.concatenate((np.zeros(width, np.int64), covariate + 1)), np.concatenate((np.arange(width), shifted))


def item_entries(parameters: Parameters, lower: Floats) -> Entries:
    """The entries in x of the items' symmetric matrices, from their lower triangles (J, W, W)."""
    column = parameters.slots.column
    j, a, b = np.nonzero((column >= 0)[:, :, None] & (column >= 0)[:, None])
    return column[j, a], column[j, b], lower[j, np.maximum(a, b), np.minimum(a, b)]
