"""The numbers of a latent-variable model, and what a user says about its form.

Person i of group g, with covariates x, has a θ whose distribution is row g of `groups`, shifted by x @ `coefficients`.
Given θ, the responses are independent, and item j's depends on θ only through z = `items.slopes[j]` · θ.

Shapes throughout the engine: J items, D dimensions, G groups, K covariates, L numbers in a group's row, of which the
covariates shift the first S, and P free parameters.
"""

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
from ogive.core.irt.models.restrictions import Restrictions
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.normal import Normal

BINARY = FAMILIES["binary"]
GRADED = FAMILIES["graded"]
NOMINAL = FAMILIES["nominal"]
# The item models whose slopes are fixed at 1.
UNIT_SLOPE = ("rasch", "pcm")


@dataclass(frozen=True, eq=False)
class Structure:
    """The form of a model: what is estimated, and what its parts are called."""

    names: tuple[str, ...]  # (J,) the items' ids
    models: tuple[str, ...]  # (J,) such as `2pl`
    dimensions: tuple[str, ...]
    loads: Bools  # (J, D) the Q-matrix
    anchored: Bools  # (J,) the items that stay as given
    spreads: Floats  # (J,) the size of a large step in an item's z: 1, or the SD of a real response
    correlated: bool = True
    reference: int = 0  # the group whose mean and variance are fixed, unless items set the scale
    priors: Mapping[str, ItemPrior] = field(default_factory=dict)  # by the parameters' role
    groups: tuple[str, ...] = ("all",)
    covariates: tuple[str, ...] = ()
    restrictions: Restrictions | None = None

    @classmethod
    def of(cls, bank: Bank, anchored: Bools | bool, spreads: Floats, **others: Any) -> "Structure":
        """For items of the form of a bank's, with a slope wherever theirs is not zero."""
        names = tuple(item.id for item in bank.items)
        models = tuple(item.model for item in bank.items)
        loads = bank.arrays.slopes != 0
        return cls(names, models, bank.dimensions, loads, np.full(len(names), anchored), spreads, **others)

    @cached_property
    def located(self) -> Bools:
        """The dimensions whose origin is set by anchors or by a rule, and not by the convention of a mean of 0."""
        if self.restrictions is not None:
            return self.restrictions.located
        return np.asarray(self.loads[self.anchored].any(axis=0))

    @cached_property
    def scaled(self) -> Bools:
        """The dimensions whose unit is set by a fixed slope or by a rule, and not by the conventional variance of 1."""
        if self.restrictions is not None:
            return self.restrictions.scaled
        return self.located | self.loads[np.isin(self.models, UNIT_SLOPE)].any(axis=0)

    @property
    def oriented(self) -> Bools:
        """The dimensions that cannot be turned round."""
        return self.scaled if self.restrictions is None else self.restrictions.oriented

    @property
    def source(self) -> Ints:
        """For each item, the user's item that it is, or is a copy of."""
        return np.arange(len(self.names)) if self.restrictions is None else self.restrictions.source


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
        size = self.latent.dimensions
        chosen = slice(None) if group is None else slice(group, group + 1)
        total_weight = sample.group_weights[chosen].sum()
        mean = np.zeros(size)
        second_moment = np.zeros((size, size))
        for population, cross_products in zip(self.populations[chosen], sample.cross_products[chosen], strict=True):
            # A person's expected θ is (1, x) @ effects, and `moments` is the group's part of the mean (1, x)′(1, x).
            effects = np.vstack((population.mean, self.coefficients[:, :size]))
            moments = cross_products / total_weight
            mean += moments[0] @ effects
            second_moment += effects.T @ moments @ effects + moments[0, 0] * population.covariance
        covariance = second_moment - np.outer(mean, mean)
        return Normal(mean, 0.5 * (covariance + covariance.T))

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
        items = self.items
        owner, place = parameter_places(items)
        later_steps = np.flatnonzero((items.family[owner] == GRADED) & (place > 0))
        lower_asymptotes = items.start[:-1][items.family == BINARY] + 1
        # Half the floor leaves room for a difference quotient at a model that stands on it.
        least = 0.5 * LEAST_EIGENVALUE
        return bool(
            (items.parameters[later_steps] < items.parameters[later_steps - 1]).all()
            and (items.parameters[lower_asymptotes] < items.parameters[lower_asymptotes + 1]).all()
            and all(_residual_eigenvalue(items, joint) > least for joint in self.joints)
            and all(population.least_eigenvalue > least for population in self.populations)
        )


def _residual_eigenvalue(items: Items, joint: Joint) -> float:
    """The least eigenvalue of the correlations between a joint item's residuals."""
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
    family = items.family[owner]
    categories = items.size[owner]
    roles = {
        "c": (family == BINARY) & (place == 1),
        "u": (family == BINARY) & (place == 2),
        "scoring": (family == NOMINAL) & (place >= categories - 1),
        "dispersion": (categories == 0) & (place == 1),
        "correlation": (categories == 0) & (place > 1),
    }
    return np.select(list(roles.values()), list(roles), "intercept")


def own_parameters(items: Items, j: int) -> Floats:
    """A view of item j's parameters other than its slopes."""
    return items.parameters[items.start[j] : items.start[j + 1]]


def copied(items: Items) -> Items:
    """Items whose slopes and parameters can be written to without touching these."""
    return items._replace(slopes=items.slopes.copy(), parameters=items.parameters.copy())
