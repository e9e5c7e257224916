"""Calibration's rule for models whose dimensions are uncorrelated: nodes, priors and counts for `reduction`."""

from collections.abc import Sequence

import numpy as np

from ogive.core.irt.integration import moments, reduction
from ogive.core.irt.integration.estimates import Estimates
from ogive.core.irt.integration.marginal.curves import PatternRows, gather, normalise, scatter
from ogive.core.irt.integration.marginal.lattice import all_serve, integrating_lattices
from ogive.core.irt.integration.marginal.probability_table import ProbabilityTable
from ogive.core.irt.integration.marginal.rule import BLOCK_CELLS, NodeRule
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.jit import leaf

# The most nodes on an axis, by the number of general dimensions.
_MOST_POINTS = (2_048, 200, 48)


def general_dimensions(loads: Bools) -> list[int] | None:
    """At most two dimensions without which no item of the Q-matrix (J, D) has two; None if there are no such."""
    rest = loads.copy()
    general: list[int] = []
    while not reduction.is_reducible(loads, general):
        crossed = rest[rest.sum(axis=1) > 1]
        general.append(int(crossed.sum(axis=0).argmax()))
        rest[:, general[-1]] = False
    return general if len(general) < len(_MOST_POINTS) else None


class Testlets(NodeRule):
    """A table for each specific dimension, over its own nodes and the general ones, and last one for other items."""

    method = "dimension_reduction"

    def __init__(self, model: Model, sample: Sample, loads: Bools, general: list[int], level: int) -> None:
        self.sample = sample
        self.direct = np.empty(0, np.int64)
        self.lattices = integrating_lattices(model, sample)
        self.axes = [lattice.refined(level).nodes(_MOST_POINTS[len(general)]) for lattice in self.lattices]
        self.general = general
        self.specific = [d for d in range(len(self.axes)) if d not in general]

        # Each general node's place on each general axis, and its θ (D, G), which is 0 in the specific dimensions.
        grids = np.meshgrid(*(np.arange(len(self.axes[d])) for d in general), indexing="ij")
        self.places = [grid.ravel() for grid in grids]
        self.nodes = np.zeros((len(self.axes), len(self.places[0]) if general else 1))
        for d, place in zip(general, self.places, strict=True):
            self.nodes[d] = self.axes[d][place]

        self.tabulations = []
        for d in self.specific:
            nodes = np.tile(self.nodes, len(self.axes[d]))
            nodes[d] = np.repeat(self.axes[d], self.nodes.shape[1])
            self.tabulations.append(ProbabilityTable.of(model.items, np.flatnonzero(loads[:, d]), nodes, len(sample)))
        others = np.flatnonzero(~loads[:, self.specific].any(axis=1))
        self.tabulations.append(ProbabilityTable.of(model.items, others, self.nodes, len(sample)))
        widths = [table.nodes.shape[1] for table in self.tabulations]
        self.points = max(widths)
        self.block_size = max(4, 3 * BLOCK_CELLS // sum(widths))

    def suits(self, model: Model, drift: float) -> bool:
        return all_serve(self.lattices, integrating_lattices(model, self.sample))

    def posterior(self, model: Model, block: Block, tables: list[Floats], tallies: Sequence[Floats] = ()) -> Posterior:
        codes = self.sample.responses.codes[block.rows]
        rows = [table.rows(codes) for table in self.tabulations]
        population = model.normals[block.group]
        # Without covariates, the shift is one row for everyone.
        prior_means = population.mean + model.shift(self.sample.design[block.rows])
        prior_means = np.broadcast_to(prior_means, (len(codes), len(self.axes)))
        log_weights = [
            reduction.log_normal_weights(axis, mean[:, None], sd)
            for axis, mean, sd in zip(self.axes, prior_means.T, population.normal.sd, strict=True)
        ]
        integrate = self._reduce if self.general else self._integrate_separately
        estimates, masses = integrate(tables, rows, log_weights)
        for tally, own_rows, own_masses in zip(tallies, rows, masses, strict=False):
            scatter(tally, own_rows, own_masses, self.sample.weights[block.rows])
        return Posterior(estimates.log_likelihood, estimates.theta, estimates.covariance)

    def _reduce(
        self, tables: list[Floats], rows: list[PatternRows], log_weights: list[Floats]
    ) -> tuple[Estimates, list[Floats]]:
        """The persons' moments, and their posterior masses (n, Q) on each table's nodes."""
        persons = len(log_weights[0])
        dimensions, general_count = self.nodes.shape
        general_masses = np.zeros((persons, general_count))  # holds logs until `finish`
        gather(tables[-1], rows[-1], general_masses)
        for d, place in zip(self.general, self.places, strict=True):
            general_masses += log_weights[d][:, place]
        conditionals = reduction.Conditionals.start(general_masses, self.nodes)

        masses = [np.empty((persons, len(self.axes[d]), general_count)) for d in self.specific]
        for k, d in enumerate(self.specific):
            _sum_out_all(tables[k], rows[k], self.axes[d], log_weights[d], masses[k], conditionals, d)
        estimates = moments.start(persons, dimensions)
        _finish_all(conditionals, np.empty(dimensions), estimates)

        np.maximum(general_masses, np.exp(reduction.LOWEST_LOG_TERM), out=general_masses)
        general_masses /= general_masses.sum(axis=1, keepdims=True)
        for d, terms in zip(self.specific, masses, strict=True):
            terms *= (general_masses / conditionals.sums[:, d])[:, None]
        return estimates, [*(terms.reshape(persons, -1) for terms in masses), general_masses]

    def _integrate_separately(
        self, tables: list[Floats], rows: list[PatternRows], log_weights: list[Floats]
    ) -> tuple[Estimates, list[Floats]]:
        """Without a general dimension there is nothing to reduce: the posterior is a product of one for each."""
        persons = len(log_weights[0])
        masses = [*log_weights, np.zeros((persons, tables[-1].shape[1]))]  # holds logs until `normalise`
        estimates = moments.start(persons, len(self.axes))
        estimates.log_likelihood[:] = 0.0
        for k, logs in enumerate(masses):
            gather(tables[k], rows[k], logs)
            estimates.log_likelihood[:] += normalise(logs, self.tabulations[k].nodes.shape[1])
        for d, axis in enumerate(self.axes):
            estimates.theta[:, d] = masses[d] @ axis
            estimates.covariance[:, d, d] = masses[d] @ axis**2 - estimates.theta[:, d] ** 2
        return estimates, masses


@leaf
def _sum_out_all(
    table: Floats,
    rows: PatternRows,
    nodes: Floats,
    log_weights: Floats,
    terms: Floats,
    conditionals: reduction.Conditionals,
    d: int,
) -> None:
    for i in range(len(terms)):
        reduction.sum_out(
            table, rows.rows[i], rows.ones, rows.counts[i], nodes, log_weights[i], terms[i], conditionals, i, d
        )


@leaf
def _finish_all(conditionals: reduction.Conditionals, within: Floats, out: Estimates) -> None:
    for i in range(len(out.theta)):
        reduction.finish(conditionals, i, within, out, i)
