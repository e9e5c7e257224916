"""One set of nodes for everybody: Bock and Aitkin's (1981) E-step."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from ogive.core.errors import TooLargeError
from ogive.core.irt.integration.marginal.curves import gather, normalise, scatter
from ogive.core.irt.integration.marginal.lattice import all_serve, integrating_lattices
from ogive.core.irt.integration.marginal.probability_table import Sheet
from ogive.core.irt.integration.marginal.rule import BLOCK_CELLS, NodeRule
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats

MAX_SHARED_CELLS = 20_000_000


class SharedNodes(NodeRule):
    """`nodes` (D, Q). `log_volumes` (G, Q) is what each group adds to its log-density there to get a log-weight."""

    def __init__(self, model: Model, sample: Sample, nodes: Floats, log_volumes: Floats | float, method: str) -> None:
        items, self.points = model.items, nodes.shape[1]
        if (cells := self.points * int((items.size + 1).sum())) > MAX_SHARED_CELLS:
            raise TooLargeError(
                f"{self.points:,} nodes for these items make {cells:,} cells; the limit is {MAX_SHARED_CELLS:,}. "
                "Use fewer points, or leave `integration` out.",
                "/integration",
            )
        self.sample, self.method, self.nodes = sample, method, np.ascontiguousarray(nodes)
        self.log_volumes = np.broadcast_to(log_volumes, (len(model.groups), self.points))
        self.sheets = [Sheet.of(items, np.flatnonzero(items.size), nodes, len(sample))]
        self.direct, self.block_size = (
            np.flatnonzero(items.size == 0),
            max(4, BLOCK_CELLS // max(self.points, 48, 3 * len(nodes) ** 2)),
        )
        self.centre = nodes.mean(axis=1)
        gaps = nodes - self.centre[:, None]
        self.monomials = np.concatenate((gaps, (gaps[:, None] * gaps).reshape(-1, self.points))).T

    def posterior(self, model: Model, block: Block, tables: list[Floats], tallies: Sequence[Floats] = ()) -> Posterior:
        (sheet,), rows, size = self.sheets, block.rows, len(self.nodes)
        listed = sheet.rows(self.sample.responses.codes[rows])
        logs = np.empty((len(listed.rows), simd.padded(self.points)))
        prior = model.populations[block.group].log_density(model.shift(self.sample.design[rows]), self.nodes)
        prior += self.log_volumes[block.group]
        logs[:, : self.points], logs[:, self.points :] = prior, 0.0
        gather(tables[0], listed, logs)
        self.add_direct_logs(model, block, self.nodes[None], logs)
        log_marginal, masses = normalise(logs, self.points), logs[:, : self.points]
        for tally in tallies:
            scatter(tally, listed, logs, self.sample.weights[rows])
        raw = masses @ self.monomials
        mean = raw[:, :size]
        covariance = raw[:, size:].reshape(-1, size, size) - mean[:, :, None] * mean[:, None]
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
            densities = np.concatenate([p.log_density(model.shift(sample.design), nodes) for p in model.populations])
            log_volumes = log_volumes - logsumexp(densities + log_volumes, axis=1, keepdims=True)
        super().__init__(model, sample, nodes, log_volumes, method)
        self.placed = model.groups

    def suits(self, model: Model, drift: float) -> bool:
        return np.allclose(model.groups, self.placed, rtol=1e-6, atol=1e-6)
