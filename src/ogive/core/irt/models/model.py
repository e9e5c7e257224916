"""The numbers of a latent-variable model, and what a user says about its form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ogive.core.families.table import FAMILIES
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.item_priors import ItemPrior
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.joint_items import Joint, residual_correlations
from ogive.core.irt.models.populations import LEAST_EIGENVALUE, LatentForm, NormalPopulation, Population
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.normal import Normal

BINARY, GRADED, NOMINAL = (FAMILIES[name] for name in ("binary", "graded", "nominal"))
UNIT_SLOPE = ("rasch", "pcm")


@dataclass(frozen=True, eq=False)
class Structure:
    """What is estimated. `loads` (J, D) is the Q-matrix, and `anchored` (J,) marks the items that stay as given.

    `spreads` (J,) is the size of a large step in each item's predictor: 1, or a real response's SD.
    """

    names: tuple[str, ...]
    models: tuple[str, ...]
    dimensions: tuple[str, ...]
    loads: Bools
    anchored: Bools
    spreads: Floats
    correlated: bool = True
    reference: int = 0
    priors: Mapping[str, ItemPrior] = field(default_factory=dict)
    groups: tuple[str, ...] = ("all",)
    covariates: tuple[str, ...] = ()

    @classmethod
    def of(cls, bank: Bank, anchored: Bools | bool, spreads: Floats, **others: Any) -> "Structure":
        """For items of the form of a bank's, with a slope wherever theirs is not zero."""
        names, models = tuple(item.id for item in bank.items), tuple(item.model for item in bank.items)
        loads = bank.arrays.slopes != 0
        return cls(names, models, bank.dimensions, loads, np.full(len(names), anchored), spreads, **others)

    @cached_property
    def located(self) -> Bools:
        """The dimensions whose origin and unit the anchors set."""
        return np.asarray(self.loads[self.anchored].any(axis=0))

    @cached_property
    def scaled(self) -> Bools:
        """The dimensions whose unit and direction some fixed slope sets."""
        return self.located | self.loads[np.isin(self.models, UNIT_SLOPE)].any(axis=0)


@dataclass(frozen=True, eq=False)
class Model:
    """Items, a row (L,) of the latent distribution for each of G groups, and `coefficients` (K, S) of covariates."""

    items: Items
    latent: LatentForm
    groups: Floats
    coefficients: Floats
    joints: tuple[Joint, ...] = ()

    @cached_property
    def alone(self) -> Bools:
        """The items that are no part of a joint."""
        return ~np.isin(np.arange(len(self.items.size)), [j for joint in self.joints for j in joint.parts])

    @cached_property
    def populations(self) -> list[Population]:
        return [self.latent.population(row) for row in self.groups]

    @property
    def normals(self) -> list[NormalPopulation]:
        """`populations`, for a continuous distribution."""
        return cast(list[NormalPopulation], self.populations)

    def shift(self, design: Floats) -> Floats:
        """What the covariates (n, K) add: (n, S), or one row of zeros if there are none."""
        return design @ self.coefficients if design.shape[1] else np.zeros((1, self.latent.shifted))

    def overall(self, sample: Sample, group: int | None = None) -> Normal:
        """The mean and covariance of θ over the covariates, in one group or in all."""
        size, chosen = self.latent.dimensions, slice(None) if group is None else slice(group, group + 1)
        first, second = np.zeros(size), np.zeros((size, size))
        total = sum(cross[0, 0] for cross in sample.cross_products[chosen])
        for population, cross in zip(self.populations[chosen], sample.cross_products[chosen], strict=True):
            effects = np.vstack((population.mean, self.coefficients[:, :size]))
            first += cross[0] / total @ effects
            second += effects.T @ cross @ effects / total + cross[0, 0] / total * population.covariance
        covariance = second - np.outer(first, first)
        return Normal(first, 0.5 * (covariance + covariance.T))

    @cached_property
    def vector(self) -> Floats:
        """Every number, fixed or free: the slopes, the items' other parameters, the groups, the coefficients."""
        parts = (self.items.slopes, self.items.parameters, self.groups, self.coefficients)
        return np.concatenate([part.ravel() for part in parts])

    def holding(self, vector: Floats) -> "Model":
        """A model of this shape whose parts are views of `vector`."""
        ends = np.cumsum([self.items.slopes.size, self.items.parameters.size, self.groups.size])
        slopes, parameters, groups, coefficients = np.split(vector, ends)
        return replace(
            self,
            items=self.items._replace(slopes=slopes.reshape(self.items.slopes.shape), parameters=parameters),
            groups=groups.reshape(self.groups.shape),
            coefficients=coefficients.reshape(self.coefficients.shape),
        )

    def is_valid(self) -> bool:
        """Whether graded intercepts fall, asymptotes are in order and covariances are positive definite."""
        items, (owner, place) = self.items, parameter_places(self.items)
        later = np.flatnonzero((items.family[owner] == GRADED) & (place > 0))
        lower = items.start[:-1][items.family == BINARY] + 1
        return bool(
            (items.parameters[later] < items.parameters[later - 1]).all()
            and (items.parameters[lower] < items.parameters[lower + 1]).all()
            and all(_residual_eigenvalue(items, joint) > 0.5 * LEAST_EIGENVALUE for joint in self.joints)
            and all(population.least_eigenvalue > 0.5 * LEAST_EIGENVALUE for population in self.populations)
        )


def _residual_eigenvalue(items: Items, joint: Joint) -> float:
    if joint.model != "multivariate_normal":
        return 1.0
    rows = [items.parameters[items.start[j] + 2 : items.start[j + 1]] for j in joint.parts]
    return float(np.linalg.eigvalsh(residual_correlations(rows))[0])


def parameter_places(items: Items) -> tuple[Ints, Ints]:
    """For each of `items.parameters`, its item and its place among that item's."""
    owner = np.repeat(np.arange(len(items.size)), np.diff(items.start))
    return owner, np.arange(len(owner)) - items.start[owner]


def parameter_roles(items: Items) -> np.ndarray:
    """What each of `items.parameters` is: `intercept`, `c`, `u`, `scoring`, `dispersion` or `correlation`."""
    owner, place = parameter_places(items)
    family, size = items.family[owner], items.size[owner]
    binary = family == BINARY
    tests = [binary & (place == 1), binary & (place == 2), (family == NOMINAL) & (place >= size - 1)]
    return np.select(
        [*tests, (size == 0) & (place == 1), (size == 0) & (place > 1)],
        ["c", "u", "scoring", "dispersion", "correlation"],
        "intercept",
    )
