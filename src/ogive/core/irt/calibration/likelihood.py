"""The marginal log-likelihood and its gradient, by Fisher's identity: the posterior mean of the complete-data score."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.irt.calibration.item_kernels import add_counts
from ogive.core.irt.calibration.model import Model
from ogive.core.irt.calibration.nodes.rule import NodeRule
from ogive.core.irt.calibration.nodes.sheets import scatter
from ogive.core.irt.calibration.parameters import Parameters
from ogive.core.irt.calibration.sample import Block
from ogive.core.numerics import lanes
from ogive.core.numerics.arrays import Floats, Ints

Entries = tuple[Ints, Ints, Floats]  # rows, columns and values of a sparse matrix


class Expectations(NamedTuple):
    """Sums over persons, from one E-step."""

    log_likelihood: float
    drift: float
    counts: list[Floats]  # for each sheet, (Σ size, Q)
    item_gradient: Floats  # (J, W)
    item_outer: Floats  # (J, W, W), lower triangles
    latent_gradient: Floats  # (P + 1,), whose last entry collects what is fixed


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
        sums, gradient = self.gradient(model)
        gradient += pull
        if not (math.isfinite(sums.log_likelihood) and np.isfinite(gradient).all()):
            return Point(x, -math.inf, np.zeros(len(x)))
        diagonal = np.arange(len(x))
        entries = [item_entries(self.parameters, sums.item_outer), (diagonal, diagonal, np.abs(bend))]
        rows, columns, numbers = (
            np.concatenate(part) for part in zip(*entries, *self._latent_entries(model), strict=True)
        )
        complete = sparse.csc_array((numbers * slopes[rows] * slopes[columns], (rows, columns)), (len(x), len(x)))
        return Point(x, sums.log_likelihood + log_prior, gradient * slopes, sums.log_likelihood, complete, sums)

    def gradient(self, model: Model) -> tuple[Expectations, Floats]:
        """The E-step at a valid model, and the log-likelihood's gradient (P,) in the free numbers' own units."""
        size = len(self.parameters) + 1
        with np.errstate(over="ignore", invalid="ignore"):
            sums = self._expectations(model)
            items = np.bincount(self.parameters.slots.column.ravel() % size, sums.item_gradient.ravel(), size)
            return sums, (items + sums.latent_gradient)[:-1]

    def _expectations(self, model: Model) -> Expectations:
        rule, slots = self.rule, self.parameters.slots
        tables = [sheet.table(model.items) for sheet in rule.sheets]
        runs = rule.sample.map(lambda blocks: self._expect(model, tables, blocks), rule.block_size)
        total = next(runs)
        for run in runs:
            for into, part in zip((*total.counts, *total[3:]), (*run.counts, *run[3:]), strict=True):
                into += part
            total = total._replace(log_likelihood=total[0] + run[0], drift=total[1] + run[1])
        for sheet, counts in zip(rule.sheets, total.counts, strict=True):
            sums, no_scores = (total.item_gradient, total.item_outer), np.empty((0, 0))
            add_counts(model.items, slots, sheet.chosen, sheet.nodes, counts, sums, no_scores)
        return total._replace(drift=total.drift / len(rule.sample))

    def _expect(self, model: Model, tables: list[Floats], blocks: list[Block]) -> Expectations:
        rule, sample, slots = self.rule, self.rule.sample, self.parameters.slots
        tallies = [lanes.aligned_zeros(*table.shape) for table in tables] if slots.source.size else []
        sums = np.zeros(slots.source.shape), np.zeros((*slots.source.shape, slots.source.shape[1]))
        value, drift, latent = 0.0, 0.0, np.zeros(len(self.parameters) + 1)
        for block in blocks:
            (posterior, rows, masses), weights = rule.visit(model, block, tables), sample.weights[block.rows]
            value, drift = value + float(weights @ posterior.log_marginal), drift + rule.drift(block, posterior)
            for tally, own_rows, own_masses in zip(tallies, rows, masses, strict=False):
                scatter(own_masses, weights, own_rows, tally)
            if len(rule.direct) and slots.source.size:
                rule.add_direct(model, slots, block, posterior, sums)
            design = sample.design[block.rows]
            scores = model.populations[block.group].expected_scores(model.shift(design), posterior)
            effects = design.T @ (scores[:, : model.latent.shifted] * weights[:, None])
            latent[self.parameters.latent_columns(block.group)] += np.concatenate((weights @ scores, effects.ravel()))
        if not tallies:
            return Expectations(value, drift, [np.zeros((0, 0))] * len(tables), *sums, latent)
        return Expectations(
            value, drift, [s.counts(t) for s, t in zip(rule.sheets, tallies, strict=True)], *sums, latent
        )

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
