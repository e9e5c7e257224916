"""Items and banks as the mathematics sees them: always in slope-intercept form, and already checked.

An item depends on θ only through z = slopes·θ. Its *model* is the name that users know, and its *family* is the formula
in z that several models share. A 3PL item, say, is of the family `binary`: P(1) = c + (u − c)·F(z + intercept), where F
is the inverse of its link. So an item with the discrimination a and the difficulty b has the intercept −a·b.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ogive.core.families import location_scale
from ogive.core.families.links import LINKS
from ogive.core.families.table import FAMILIES
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Latent
from ogive.core.irt.models.scale import Scale
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import Rule

# An item model's family.
MODELS = {
    "rasch": "binary",
    "1pl": "binary",
    "2pl": "binary",
    "3pl": "binary",
    "4pl": "binary",
    "graded": "graded",
    "sequential": "sequential",
    "pcm": "nominal",
    "gpcm": "nominal",
    "nominal": "nominal",
    "latent_class": "nominal",
    **{name: name for name in ("poisson", "gamma", "beta", *location_scale.NAMES)},
    # The parts of joint items only borrow a family's layout of parameters: see `joint_items`.
    "multivariate_normal": "normal",
    **dict.fromkeys(("dirichlet", "rank_logit", "max_bernoulli"), "poisson"),
}
# The models of items with several columns or two predictors, and the name of each one's `dispersion`.
JOINT_MODELS = {"multivariate_normal": "scale", "dirichlet": None, "rank_logit": None, "max_bernoulli": None}
# The models of counts and real responses, which have no categories, and the name of each one's `dispersion`.
VALUE_MODELS = {"poisson": None, "gamma": "shape", "beta": "precision", **dict.fromkeys(location_scale.NAMES, "scale")}
VALUE_MODELS |= JOINT_MODELS
# No class gives a category less than this, so a pattern that no class allows still has a nearest class.
_LEAST_CLASS_PROBABILITY = 1e-100

# A response as people write it.
Code = int | float | str
# What a blueprint can speak of, and an item's or a set's values of those by name.
Attribute = float | str | tuple[str, ...]
Attributes = tuple[tuple[str, Attribute], ...]


class ItemSet(NamedTuple):
    """A passage or other stimulus that items share."""

    id: str
    attributes: Attributes


@dataclass(frozen=True)
class Item:
    """An item with K + 1 categories, or with none and one intercept if its model is among `VALUE_MODELS`.

    `slopes` has an entry for each of the bank's dimensions. `categories` are the response codes in category order.
    `key` holds the right choices of a binary item that takes raw choices. `aliases` are other names for `id`.
    `enemies` are items that an adaptive test must not give with this one. A `latent_class` item has
    `probabilities` by class and category; its slopes and intercepts are zeros that mean nothing.
    Parts of one item share a `joint` name, and may have residual `correlations` with each other. `second` holds the
    slopes and the intercept of a second predictor. `set` is the id of the item's passage, or empty.
    """

    id: str
    model: str
    slopes: tuple[float, ...]
    intercepts: tuple[float, ...]
    categories: tuple[Code, ...]
    link: str = "logit"
    c: float = 0.0  # the lower asymptote
    u: float = 1.0  # the upper asymptote
    scoring: tuple[float, ...] = ()  # what multiplies z in a nominal item's categories 1 to K; by default 1, 2, …
    key: tuple[Code, ...] = ()
    aliases: tuple[str, ...] = ()
    enemies: tuple[str, ...] = ()
    dispersion: float | None = None
    probabilities: tuple[tuple[float, ...], ...] = ()
    joint: str = ""
    correlations: tuple[tuple[str, float], ...] = ()
    second: tuple[float, ...] = ()
    attributes: Attributes = ()
    set: str = ""

    @property
    def family(self) -> str:
        return MODELS[self.model]

    @property
    def parameters(self) -> tuple[float, ...]:
        """The parameters in the layout of the item's family."""
        if self.family == "binary":
            return (*self.intercepts, self.c, self.u)
        if self.family == "nominal":
            scoring = self.scoring or range(1, len(self.intercepts) + 1)
            return (*self.intercepts, *scoring)
        if self.dispersion is None:
            return self.intercepts
        return (*self.intercepts, self.dispersion, *(value for _, value in self.correlations))


@dataclass(frozen=True, eq=False)
class Bank:
    """Items with their dimensions and prior. `scales` has an entry per dimension, or none at all.

    `prior` has the mean and covariance of θ, and `distribution` and `support` its shape, as in `Latent`.
    `sets` are those that the bank describes, which need not be those that its items name.
    """

    items: tuple[Item, ...]
    dimensions: tuple[str, ...]
    prior: Normal
    scales: tuple[Scale | None, ...] = ()
    distribution: str = "normal"
    support: Rule | None = None
    sets: tuple[ItemSet, ...] = ()

    @cached_property
    def latent(self) -> Latent:
        return Latent(self.prior, self.distribution, self.support)

    @cached_property
    def positions(self) -> dict[str, int]:
        """An item's position by its id or any alias."""
        return {name: j for j, item in enumerate(self.items) for name in (item.id, *item.aliases)}

    @cached_property
    def set_positions(self) -> dict[str, int]:
        """The sets that have items, numbered in the order of their first items."""
        names = dict.fromkeys(item.set for item in self.items if item.set)
        return {name: s for s, name in enumerate(names)}

    @cached_property
    def class_curves(self) -> Floats:
        """For latent classes, the log-probability of every category in turn: (Σ size, classes)."""
        probabilities = np.hstack([item.probabilities for item in self.items]).T
        return np.log(np.maximum(probabilities, _LEAST_CLASS_PROBABILITY))

    @cached_property
    def arrays(self) -> Items:
        """The items as kernels take them."""
        parameters = [item.parameters for item in self.items]
        return Items(
            family=np.array([FAMILIES[item.family] for item in self.items], np.int64),
            link=np.array([LINKS.index(item.link) for item in self.items], np.int64),
            size=np.array([len(item.categories) for item in self.items], np.int64),
            start=np.cumsum([0, *map(len, parameters)], dtype=np.int64),
            parameters=np.array([value for values in parameters for value in values], np.float64),
            slopes=np.array([item.slopes for item in self.items], np.float64).reshape(-1, len(self.dimensions)),
        )
