"""Equally spaced nodes along a dimension, as many as the test and the population need.

The trapezoid rule's error on a posterior of SD σ is about exp(−2π²σ²/h²) at a spacing h, and on a logistic curve of
slope a about exp(−2π²/ah). The spacing follows from the most informative set of items that anyone answered.
"""

import math
from typing import NamedTuple

import numpy as np

from ogive.core.irt.models.likelihood_table import information_curves
from ogive.core.irt.models.model import NOMINAL, Model
from ogive.core.irt.models.sample import Sample
from ogive.core.irt.models.shapes import sharpness
from ogive.core.numerics import simd
from ogive.core.numerics.arrays import Floats

MAX_LATTICE_POINTS = 2_048


class Lattice(NamedTuple):
    """Nodes from `low` to `high` that are at most `step` apart. `slack` is how far a range may outgrow them."""

    low: float
    high: float
    step: float
    slack: float

    def nodes(self, most: int = MAX_LATTICE_POINTS) -> Floats:
        count = math.ceil(min((self.high - self.low) / self.step + 1, most))
        return np.linspace(self.low, self.high, simd.padded(count))

    def serves(self, wanted: "Lattice") -> bool:
        covers = self.low - wanted.slack <= wanted.low and wanted.high <= self.high + wanted.slack
        return covers and self.step <= 1.15 * wanted.step

    def refined(self, level: int) -> "Lattice":
        """Each level is closer and wider than the one before."""
        margin = level * self.slack
        return self._replace(low=self.low - margin, high=self.high + margin, step=self.step / 1.4**level)


def ranges(model: Model, sample: Sample) -> tuple[Floats, Floats, Floats]:
    """For each dimension, the lowest and highest θ that any person's prior reaches, and the smallest SD."""
    lows, highs = [], []
    for rows, population in zip(sample.groups, model.normals, strict=True):
        means = population.mean + model.shift(sample.design[rows])
        lows.append(means.min(axis=0) + population.reach[0] * population.normal.sd)
        highs.append(means.max(axis=0) + population.reach[1] * population.normal.sd)
    sds = np.array([population.normal.sd for population in model.normals])
    return np.min(lows, axis=0), np.max(highs, axis=0), sds.min(axis=0)


def _sharpness(model: Model) -> Floats:
    """Each item's slopes (J, D), as those of a logistic curve that bends as sharply."""
    items = model.items
    # Partial credit passes through its categories one by one, so it turns less sharply than its span allows.
    turns = sharpness(items) / np.where(items.family == NOMINAL, np.sqrt(np.maximum(items.size - 1, 1)), 1.0)
    return np.abs(items.slopes) * (turns * (items.size > 0))[:, None]


def integrating_lattices(model: Model, sample: Sample) -> list[Lattice]:
    """For each dimension, a lattice on which the trapezoid rule is good to about 1e-6 for every person."""
    (low, high, sd), items, population = ranges(model, sample), model.items, model.normals[0]
    along = np.linspace(-1.0, 1.0, 25)
    z = (items.slopes @ (0.5 * (low + high)))[:, None] + np.outer(items.slopes @ (0.3 * (high - low)), along)
    fisher, most, sharpest = information_curves(items, z)[0], sample.answered.max(), _sharpness(model).max(axis=0)
    lattices = []
    for d, slopes in enumerate(items.slopes.T):
        information = np.sort(fisher * slopes[:, None] ** 2, axis=0)[-most:].sum(axis=0).max()
        step = min(1.15 / math.sqrt(information + sd[d] ** -2), population.spacing * sd[d], 1.3 / (sharpest[d] + 1e-99))
        lattices.append(Lattice(low[d], high[d], step, 0.6 * sd[d]))
    return lattices


def spline_lattices(model: Model, sample: Sample) -> list[Lattice]:
    """For each dimension, a lattice from which a quadratic spline gives an item's log-probability to about 1e-5."""
    low, high, sd = ranges(model, sample)
    steps = np.minimum(0.25 / (_sharpness(model).max(axis=0) + 1e-99), 0.25 * sd)
    return [Lattice(*entry) for entry in zip(low - sd, high + sd, steps, sd, strict=True)]


def all_serve(lattices: list[Lattice], wanted: list[Lattice]) -> bool:
    return all(lattice.serves(need) for lattice, need in zip(lattices, wanted, strict=True))
