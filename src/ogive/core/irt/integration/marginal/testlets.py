"""Dimension reduction for bifactor and two-tier models (Gibbons and Hedeker 1992; Cai 2010).

Given the general dimensions, uncorrelated specific ones that share no item are independent, so each needs one more
sum, however many they are.
"""

from collections.abc import Sequence

import numpy as np

from ogive.core.irt.integration.marginal.curves import gather, normalise, scatter
from ogive.core.irt.integration.marginal.lattice import all_serve, integrating_lattices
from ogive.core.irt.integration.marginal.probability_table import Sheet
from ogive.core.irt.integration.marginal.rule import BLOCK_CELLS, NodeRule
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Bools, Floats

# The most nodes on an axis, by the number of general dimensions.
_MOST_POINTS = (2_048, 200, 48)


def general_dimensions(loads: Bools) -> list[int] | None:
    """At most two dimensions without which no item of the Q-matrix (J, D) has two; None if there are no such."""
    rest, general = loads.copy(), []
    while (crossed := rest.sum(axis=1) > 1).any():
        general.append(int(rest[crossed].sum(axis=0).argmax()))
        rest[:, general[-1]] = False
    return general if len(general) < len(_MOST_POINTS) else None


class Testlets(NodeRule):
    """A sheet for each specific dimension, over the general nodes and its own, and last one for the other items."""

    method = "dimension_reduction"

    def __init__(self, model: Model, sample: Sample, loads: Bools, general: list[int], level: int) -> None:
        self.sample, self.direct, self.lattices = sample, np.empty(0, np.int64), integrating_lattices(model, sample)
        self.axes = [lattice.refined(level).nodes(_MOST_POINTS[len(general)]) for lattice in self.lattices]
        self.general, self.specific = general, [d for d in range(len(self.axes)) if d not in general]
        places = [np.arange(len(self.axes[d])) for d in general]
        self.places = [grid.ravel() for grid in np.meshgrid(*places, indexing="ij")]
        self.nodes = np.zeros((len(self.axes), len(self.places[0]) if general else 1))
        for d, place in zip(general, self.places, strict=True):
            self.nodes[d] = self.axes[d][place]
        self.sheets = []
        for d in self.specific:
            nodes = np.repeat(self.nodes, len(self.axes[d]), axis=1)
            nodes[d] = np.tile(self.axes[d], self.nodes.shape[1])
            self.sheets.append(Sheet.of(model.items, np.flatnonzero(loads[:, d]), nodes, len(sample)))
        plain = np.flatnonzero(~loads[:, self.specific].any(axis=1))
        self.sheets.append(Sheet.of(model.items, plain, self.nodes, len(sample)))
        self.points = max(sheet.nodes.shape[1] for sheet in self.sheets)
        self.block_size = max(4, 3 * BLOCK_CELLS // sum(sheet.nodes.shape[1] for sheet in self.sheets))

    def suits(self, model: Model, drift: float) -> bool:
        return all_serve(self.lattices, integrating_lattices(model, self.sample))

    def _log_weights(self, model: Model, block: Block) -> list[Floats]:
        population = model.normals[block.group]
        means, sds = (population.mean + model.shift(self.sample.design[block.rows])).T, population.normal.sd
        return [
            np.log((axis[1] - axis[0]) / (sd * np.sqrt(2 * np.pi))) - 0.5 * np.square((axis - mean[:, None]) / sd)
            for axis, mean, sd in zip(self.axes, means, sds, strict=True)
        ]

    def posterior(self, model: Model, block: Block, tables: list[Floats], tallies: Sequence[Floats] = ()) -> Posterior:
        codes, weights = self.sample.responses.codes[block.rows], self.sample.weights[block.rows]
        listed = [sheet.rows(codes) for sheet in self.sheets]
        curves = [np.zeros((len(codes), table.shape[1])) for table in tables]
        for table, rows, logs in zip(tables, listed, curves, strict=True):
            gather(table, rows, logs)
        posterior = self._reduce(model, block, curves)
        for tally, rows, masses in zip(tallies, listed, curves, strict=False):
            scatter(tally, rows, masses, weights)
        return posterior

    def _reduce(self, model: Model, block: Block, curves: list[Floats]) -> Posterior:
        """Each sheet's `curves` (n, padded Q) come in as log-likelihoods, and are left as posterior masses."""
        count, points, log_weights = len(curves[-1]), self.nodes.shape[1], self._log_weights(model, block)
        outer, inner = curves[-1][:, :points], [curve.reshape(count, points, -1) for curve in curves[:-1]]
        for d, place in zip(self.general, self.places, strict=True):
            outer += log_weights[d][:, place]
        # The mean and variance of each dimension, given the general ones.
        means, variances = np.tile(self.nodes, (count, 1, 1)), np.zeros((count, *self.nodes.shape))
        for d, logs in zip(self.specific, inner, strict=True):
            logs += log_weights[d][:, None]
            flat = logs.reshape(count * points, -1)
            outer += normalise(flat, flat.shape[1]).reshape(count, points)
            means[:, d] = (flat @ self.axes[d]).reshape(count, points)
            variances[:, d] = (flat @ self.axes[d] ** 2).reshape(count, points) - means[:, d] ** 2
        log_marginal = normalise(curves[-1], points)
        for masses in inner:
            masses *= outer[:, :, None]
        mean = means @ outer[:, :, None]
        means -= mean
        covariance = (means * outer[:, None]) @ means.transpose(0, 2, 1)
        return Posterior(
            log_marginal, mean[:, :, 0], covariance + (variances @ outer[:, :, None]) * np.eye(len(self.axes))
        )
