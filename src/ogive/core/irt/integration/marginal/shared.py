"""One set of nodes for everybody: Bock and Aitkin's (1981) E-step.

A person's marginal likelihood is Σ_q likelihood(θ_q) · prior(θ_q) · volume_q, and the terms of that sum, divided by it,
are the posterior masses.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from ogive.core.errors import TooLargeError
from ogive.core.irt.integration.marginal.curves import PatternRows, gather, normalise, scatter
from ogive.core.irt.integration.marginal.lattice import all_serve, integrating_lattices
from ogive.core.irt.integration.marginal.probability_table import ProbabilityTable
from ogive.core.irt.integration.marginal.rule import NodeRule, rows_in_block
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats

MAX_SHARED_CELLS = 20_000_000

# However few the nodes, a row of a block costs about as much as this many numbers.
_ROW_OVERHEAD = 48


class SharedNodes(NodeRule):
    """`nodes` (D, Q). `log_volumes` (G, Q) is what each group adds to its log-density there to get a log-weight."""

    def __init__(self, model: Model, sample: Sample, nodes: Floats, log_volumes: Floats | float, method: str) -> None:
        items = model.items
        size, self.points = nodes.shape
        cells = self.points * int((items.size + 1).sum())
        if cells > MAX_SHARED_CELLS:
            raise TooLargeError(
                f"{self.points:,} nodes for these items make {cells:,} cells; the limit is {MAX_SHARED_CELLS:,}. "
                "Use fewer points, or leave `integration` out.",
                "/integration",
            )
        self.sample = sample
        self.method = method
        self.nodes = np.ascontiguousarray(nodes)
        self.log_volumes = np.broadcast_to(log_volumes, (len(model.groups), self.points))
        self.tabulations = [ProbabilityTable.of(items, np.flatnonzero(items.size), nodes, len(sample))]
        self.direct = np.flatnonzero(items.size == 0)
        self.block_size = rows_in_block(max(self.points, _ROW_OVERHEAD, 3 * size**2))

        # The powers of θ whose posterior means give two moments: (Q, D + D²). Centring them limits cancellation.
        self.centre = nodes.mean(axis=1)
        deviations = nodes - self.centre[:, None]
        products = (deviations[:, None] * deviations).reshape(-1, self.points)
        self.monomials = np.concatenate((deviations, products)).T

        # Where persons answer few of the items, finding their rows of the table is much of a pass. So those are listed
        # once, if the list is no larger than the responses.
        is_sparse = sample.answered.max() * np.dtype(np.int64).itemsize <= len(items.size)
        self._listed_rows = self._list_all_rows() if is_sparse else None

    def _list_all_rows(self) -> PatternRows:
        (tabulation,) = self.tabulations
        codes = self.sample.responses.codes
        most = min(int(self.sample.answered.max()), len(tabulation.layout.strides))
        listed = PatternRows(np.empty((len(codes), most), np.int64), np.empty(len(codes), np.int64), np.ones(most))
        for block in self.sample.blocks(rows_in_block(codes.shape[1])):
            found = tabulation.rows(codes[block.rows])
            listed.rows[block.rows] = found.rows[:, :most]
            listed.counts[block.rows] = found.counts
        return listed

    def _table_rows(self, rows: slice) -> PatternRows:
        if self._listed_rows is None:
            return self.tabulations[0].rows(self.sample.responses.codes[rows])
        return self._listed_rows._replace(rows=self._listed_rows.rows[rows], counts=self._listed_rows.counts[rows])

    def posterior(self, model: Model, block: Block, tables: list[Floats], tallies: Sequence[Floats] = ()) -> Posterior:
        rows = block.rows
        table_rows = self._table_rows(rows)
        log_prior = model.populations[block.group].log_density(model.shift(self.sample.design[rows]), self.nodes)
        log_prior += self.log_volumes[block.group]

        logs = np.empty((len(table_rows.rows), simd.padded(self.points)))
        logs[:, : self.points] = log_prior
        logs[:, self.points :] = 0.0
        gather(tables[0], table_rows, logs)
        self.add_direct_logs(model, block, self.nodes[None], logs)
        log_marginal = normalise(logs, self.points)  # which turns `logs` into masses
        for tally in tallies:
            scatter(tally, table_rows, logs, self.sample.weights[rows])

        masses = logs[:, : self.points]
        size = len(self.nodes)
        moments = masses @ self.monomials
        mean = moments[:, :size]
        covariance = moments[:, size:].reshape(-1, size, size) - mean[:, :, None] * mean[:, None]
        return Posterior(log_marginal, mean + self.centre, covariance, self.nodes[None], masses)


class Trapezoid(SharedNodes):
    """One dimension, on a lattice that is chosen for the model."""

    def __init__(self, model: Model, sample: Sample, level: int) -> None:
        self.lattices = integrating_lattices(model, sample)
        nodes = self.lattices[0].refined(level).nodes()
        super().__init__(model, sample, nodes[None], np.log(nodes[1] - nodes[0]), "rectangular")

    def suits(self, model: Model, drift: float) -> bool:
        return all_serve(self.lattices, integrating_lattices(model, self.sample))


class GivenNodes(SharedNodes):
    """A user's rule. As in older programs, each group's weights are scaled to sum to 1 wherever the rule is placed."""

    def __init__(self, model: Model, sample: Sample, nodes: Floats, log_volumes: Floats, method: str) -> None:
        if not sample.design.shape[1]:
            no_shift = model.shift(sample.design)
            log_densities = np.concatenate([group.log_density(no_shift, nodes) for group in model.populations])
            log_volumes = log_volumes - logsumexp(log_densities + log_volumes, axis=1, keepdims=True)
        super().__init__(model, sample, nodes, log_volumes, method)
        self.placed_for = model.groups

    def suits(self, model: Model, drift: float) -> bool:
        return np.allclose(model.groups, self.placed_for, rtol=1e-6, atol=1e-6)
