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

# By the formulas above, each of these spacings gives an error of about 3e-7.
_STEP_IN_POSTERIOR_SDS = 1.15
_STEP_IN_LOGITS = 1.3
# A spline's spacing, both in logits of the steepest item and in SDs of θ.
_SPLINE_STEP = 0.25
# A lattice is kept until a model wants one this much closer, or this many SDs wider, so that it seldom changes.
_STEP_SLACK = 1.15
_RANGE_SLACK = 0.6
# Each level divides the spacing by this, which about squares the error on a normal posterior.
_REFINEMENT = 1.4
# The test's information is looked for at so many points, this share of the range to either side of its middle.
_PROBES = 25
_PROBED_SHARE = 0.3
# Keeps a dimension without categorical items from a division by zero.
_TINY = 1e-99


class Lattice(NamedTuple):
    """Nodes from `low` to `high` that are at most `step` apart. `slack` is how far a range may outgrow them."""

    low: float
    high: float
    step: float
    slack: float

    def nodes(self, most: int = MAX_LATTICE_POINTS) -> Floats:
        """About `most` at most, even if they are then further apart than `step`."""
        count = math.ceil(min((self.high - self.low) / self.step + 1, most))
        return np.linspace(self.low, self.high, simd.padded(count))

    def serves(self, wanted: "Lattice") -> bool:
        """Whether this lattice is nearly as wide and as close as another."""
        covers = self.low - wanted.slack <= wanted.low and wanted.high <= self.high + wanted.slack
        return covers and self.step <= _STEP_SLACK * wanted.step

    def refined(self, level: int) -> "Lattice":
        """Each level is closer and wider than the one before."""
        margin = level * self.slack
        return self._replace(low=self.low - margin, high=self.high + margin, step=self.step / _REFINEMENT**level)


def ranges(model: Model, sample: Sample) -> tuple[Floats, Floats, Floats]:
    """For each dimension, the lowest and highest θ that any person's prior reaches, and the smallest SD."""
    lows = []
    highs = []
    for rows, population in zip(sample.groups, model.normals, strict=True):
        means = population.mean + model.shift(sample.design[rows])
        below, above = population.reach
        lows.append(means.min(axis=0) + below * population.normal.sd)
        highs.append(means.max(axis=0) + above * population.normal.sd)
    sds = np.array([population.normal.sd for population in model.normals])
    return np.min(lows, axis=0), np.max(highs, axis=0), sds.min(axis=0)


def _sharpness(model: Model) -> Floats:
    """Each item's slopes (J, D), as those of a logistic curve that bends as sharply."""
    items = model.items
    # Partial credit passes through its categories one by one, so it turns less sharply than its span allows.
    turns = sharpness(items) / np.where(items.family == NOMINAL, np.sqrt(np.maximum(items.size - 1, 1)), 1.0)
    return np.abs(items.slopes) * np.where(items.size > 0, turns, 0.0)[:, None]


def integrating_lattices(model: Model, sample: Sample) -> list[Lattice]:
    """For each dimension, a lattice on which the trapezoid rule is good to about 1e-6 for every person."""
    items = model.items
    low, high, sd = ranges(model, sample)
    middle = items.slopes @ (0.5 * (low + high))
    half_width = items.slopes @ (_PROBED_SHARE * (high - low))
    z = middle[:, None] + np.outer(half_width, np.linspace(-1.0, 1.0, _PROBES))
    information_in_z, _ = information_curves(items, z)
    longest_test = sample.answered.max()
    steepest = _sharpness(model).max(axis=0)

    lattices = []
    for d, slopes in enumerate(items.slopes.T):
        best_items = np.sort(information_in_z * slopes[:, None] ** 2, axis=0)[-longest_test:]
        posterior_precision = best_items.sum(axis=0).max() + sd[d] ** -2
        step = min(
            _STEP_IN_POSTERIOR_SDS / math.sqrt(posterior_precision),
            model.normals[0].spacing * sd[d],
            _STEP_IN_LOGITS / (steepest[d] + _TINY),
        )
        lattices.append(Lattice(low[d], high[d], step, _RANGE_SLACK * sd[d]))
    return lattices


def spline_lattices(model: Model, sample: Sample) -> list[Lattice]:
    """For each dimension, a lattice from which a quadratic spline gives an item's log-probability to about 1e-5."""
    low, high, sd = ranges(model, sample)
    steepest = _sharpness(model).max(axis=0)
    steps = _SPLINE_STEP * np.minimum(1.0 / (steepest + _TINY), sd)
    return [Lattice(*entry) for entry in zip(low - sd, high + sd, steps, sd, strict=True)]


def all_serve(lattices: list[Lattice], wanted: list[Lattice]) -> bool:
    """Whether every dimension's lattice can stay."""
    return all(lattice.serves(need) for lattice, need in zip(lattices, wanted, strict=True))
