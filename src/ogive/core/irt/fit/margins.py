"""The margins of single items and of pairs: those that a model of one group implies, and those that were observed.

The R categories of all J items stand in a row, so one matrix (R, R) holds every pair's two-way table.

In one dimension a model's table is a sum over nodes. In several, an item depends on θ only through its own normal
z = mean + sd·u, and two items' u have some correlation ρ. Mehler's formula then needs no grid in D dimensions:

    E f(u)·g(u′) = Σ_l f_l·g_l·ρˡ,    where f_l = E f(u)·h_l(u), for the orthonormal Hermite polynomials h_l
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ogive.core.irt.fit.classical import PairSums
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.likelihood_table import category_curves, first_categories
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import DiscretePopulation
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics import quadrature
from ogive.core.numerics.arrays import Codes, Floats, Ints

# The trapezoid rule's error on a logistic curve is about exp(−2π²/step), for a step in logits: here 5e-15. That leaves
# room for the other links, which turn faster.
_STEP_IN_LOGITS = 0.6
_FINEST_STEP = 0.01  # in SDs
# The grid reaches this much further than a population does, since Hermite polynomials grow in the tails.
_REACH_FACTOR = 1.4
# A logistic curve with slope a has coefficients of about exp(−π·√(2l)/a), so the terms left out are 1e-5 at a = 6.
_HERMITE_TERMS = 64
_HERMITE_STEP = 0.2  # in SDs: four nodes to a wave of the last polynomial
# Joint nodes in several dimensions: Gauss–Hermite points on each axis, or else so many Sobol points.
_PRODUCT_POINTS = {2: 41, 3: 21}
_SOBOL_POINTS = 16_384
_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Categories:
    """The row of all categories, for items with `size` (J,) each."""

    size: Ints

    @cached_property
    def first(self) -> Ints:
        return first_categories(self.size)

    @cached_property
    def item(self) -> Ints:
        return np.repeat(np.arange(len(self.size)), self.size)

    @cached_property
    def score(self) -> Ints:
        return np.arange(len(self.item)) - self.first[self.item]

    @cached_property
    def pairs(self) -> tuple[Ints, ...]:
        """Each pair's first and second item, in item order."""
        return tuple(np.triu_indices(len(self.size), 1))

    def by_item(self, values: Floats, power: int = 0) -> Floats:
        """Each item's sum of its categories' `values` (R, n), times a power of their scores: (J, n)."""
        return np.add.reduceat(values * self.score[:, None] ** power, self.first)

    def by_pair(self, tables: Floats, first_power: int = 0, second_power: int = 0) -> Floats:
        """`by_item` on both sides of `tables` (R, R): (J, J)."""
        return self.by_item(self.by_item(tables, first_power).T, second_power).T

    def pair_sums(self, tables: Floats) -> PairSums:
        return PairSums(
            self.by_pair(tables), self.by_pair(tables, 1), self.by_pair(tables, 2), self.by_pair(tables, 1, 1)
        )

    def indicators(self, codes: Codes) -> Floats:
        """Which categories some persons chose: (n, R)."""
        return np.asarray(codes.take(self.item, axis=1) == self.score.astype(np.int8), np.float64)


def probabilities(items: Items, z: Floats) -> Floats:
    """Of every category, (R, Q), at each item's `z` (J, Q)."""
    return np.asarray(np.exp(category_curves(items, np.ascontiguousarray(z), 0)))


def expected_scores(items: Items, theta: Floats) -> Floats:
    """Shape (J, Q), at `theta` (D, Q)."""
    return Categories(items.size).by_item(probabilities(items, items.slopes @ theta), 1)


def observed_tables(categories: Categories, sample: Sample) -> Floats:
    """The weight of the persons who chose each two categories: (R, R). The diagonal has that of each one."""
    tables = np.zeros((len(categories.item),) * 2)
    for block in sample.blocks(max(_BLOCK_CELLS // len(tables), 1)):
        rooted = categories.indicators(sample.of_block(block).codes) * np.sqrt(sample.weights[block.rows, None])
        tables += rooted.T @ rooted
    return tables


class Nodes(NamedTuple):
    theta: Floats  # (D, Q)
    masses: Floats  # (Q,)


class Margins:
    """Integrates models of one group that are near `base`. Its grid is fixed in SDs, so the margins are smooth."""

    def __init__(self, base: Model) -> None:
        self.base = base
        self.categories = Categories(base.items.size)

    def shares_and_products(self, model: Model) -> tuple[Floats, Floats]:
        """Each category's probability (R,), and each two items' mean product (J, J)."""
        curves, masses = self._curves(model)
        means = self.categories.by_item(curves, 1)
        return curves @ masses, self._mean_products(model, means, masses, np.arange(len(means)))

    def tables(self) -> Floats:
        """The probability (R, R) of each two categories of different items."""
        return self._mean_products(self.base, *self._curves(self.base), self.categories.item)

    def joint_nodes(self) -> Nodes:
        """For what involves more than two items."""
        size = self.base.latent.dimensions
        if size == 1:
            return self._nodes(self.base)
        if size in _PRODUCT_POINTS:
            standard = quadrature.gauss_hermite(_PRODUCT_POINTS[size], size)
        else:
            standard = quadrature.quasi_monte_carlo(_SOBOL_POINTS, size)
        rule = standard.moved(self.base.normals[0].normal)
        return Nodes(rule.nodes.T, rule.weights)

    @cached_property
    def _grid(self) -> Nodes:
        """Standardised nodes on a line, for a continuous distribution."""
        items, population = self.base.items, self.base.normals[0]
        is_line = self.base.latent.dimensions == 1
        # The curves of an item with more categories turn faster.
        steepest = (np.sqrt(np.diag(_predictor_covariance(self.base))) * items.size / 2).max()
        widest_step = population.spacing if is_line else _HERMITE_STEP
        step = np.clip(_STEP_IN_LOGITS / max(steepest, 1.0), _FINEST_STEP, widest_step)
        low, high = _REACH_FACTOR * np.array(population.reach)
        u = np.arange(low, high + step, step)[None]
        if not is_line:
            return Nodes(u, softmax(-0.5 * u[0] ** 2))
        theta = population.mean + population.normal.sd * u
        return Nodes(u, softmax(population.log_density(np.zeros((1, 1)), theta)[0]))

    @cached_property
    def _hermite(self) -> Floats:
        """The orthonormal polynomials at the grid's nodes: (Q, terms)."""
        norms = np.sqrt(np.cumprod(np.arange(_HERMITE_TERMS, dtype=np.float64).clip(1)))
        return np.asarray(np.polynomial.hermite_e.hermevander(self._grid.theta[0], _HERMITE_TERMS - 1) / norms)

    def _nodes(self, model: Model) -> Nodes:
        """In one dimension."""
        (population,) = model.populations
        if isinstance(population, DiscretePopulation):
            return Nodes(np.asarray(model.latent.nodes), population.masses)
        return Nodes(population.mean + np.sqrt(population.covariance) * self._grid.theta, self._grid.masses)

    def _curves(self, model: Model) -> tuple[Floats, Floats]:
        """The categories' probabilities (R, Q), with the nodes' masses. In several dimensions each has its own z."""
        slopes = model.items.slopes
        if model.latent.dimensions == 1:
            theta, masses = self._nodes(model)
            return probabilities(model.items, slopes @ theta), masses
        sds = np.sqrt(np.diag(_predictor_covariance(model)))
        z = (slopes @ model.populations[0].mean)[:, None] + sds[:, None] * self._grid.theta
        return probabilities(model.items, z), self._grid.masses

    def _mean_products(self, model: Model, curves: Floats, masses: Floats, item: Ints) -> Floats:
        """Of each two `curves` (n, Q), which belong to the items `item` (n,)."""
        if model.latent.dimensions == 1:
            return (curves * masses) @ curves.T
        covariance = _predictor_covariance(model)
        sds = np.sqrt(np.diag(covariance)).clip(np.finfo(float).eps)
        correlations = (covariance / np.outer(sds, sds))[np.ix_(item, item)]
        coefficients = (curves * masses) @ self._hermite
        products = np.zeros(correlations.shape)
        for term in coefficients.T[::-1]:  # by Horner's rule
            products *= correlations
            products += np.outer(term, term)
        return products


def _predictor_covariance(model: Model) -> Floats:
    """Of the items' z: (J, J)."""
    return np.asarray(model.items.slopes @ model.populations[0].covariance @ model.items.slopes.T)
