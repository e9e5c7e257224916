"""Which numbers of a model are free, and the vector x in which they are searched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ogive.core.families.table import FAMILIES
from ogive.core.irt.models.item_kernels import Slots
from ogive.core.irt.models.model import UNIT_SLOPE, Model, Structure, parameter_places, parameter_roles
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Floats, Ints

# How far x may go, by role. Beyond these an estimate is as good as infinite, or as good as on its boundary.
_BOUNDS = {
    "slope": (-25.0, 25.0),
    "scoring": (-50.0, 50.0),
    "c": (-14.0, 14.0),
    "u": (-14.0, 14.0),
    "dispersion": (-6.0, 14.0),
    "variance": (-9.0, 14.0),
    "logit": (-25.0, 25.0),
}


@dataclass(frozen=True, eq=False)
class Parameters:
    """`column` gives each number of `base.vector` its place in x (P,), or −1. Tied numbers share a place.

    A free number is `unit`·x, `unit`·eˣ or the inverse logit of x, by its role, so a step of 1 is always a large one.
    The items' numbers come first in x.
    """

    base: Model
    structure: Structure
    column: Ints
    first: Ints  # (P,) where in the vector each is first found
    role: np.ndarray  # (P,)
    unit: Floats  # (P,)

    @classmethod
    def of(cls, model: Model, structure: Structure, sample: Sample, searching: bool = False) -> "Parameters":
        """While `searching`, a nominal item holds a slope and frees its last scoring value, which may change sign."""
        size = len(model.vector)
        parts = zip(_item_part(model, structure, searching), _latent_part(model, structure, sample), strict=True)
        free, role, unit = (np.concatenate(pair) for pair in parts)
        label = np.arange(size)
        slope_labels = label[: structure.loads.size].reshape(structure.loads.shape)
        for d, common in enumerate(
            (structure.loads & (np.isin(structure.models, "1pl") & ~structure.anchored)[:, None]).T
        ):
            slope_labels[common, d] = slope_labels[common.argmax(), d]
        first, places = np.unique(label[free], return_inverse=True)
        column = np.full(size, -1)
        column[free] = places
        return cls(model, structure, column, first, role[first], unit[first])

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def _logits(self) -> Bools:
        return np.isin(self.role, ("c", "u"))

    @cached_property
    def _logs(self) -> Bools:
        return np.isin(self.role, ("dispersion", "variance"))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        pairs = np.array([_BOUNDS.get(role, (-np.inf, np.inf)) for role in self.role.tolist()]).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]

    def x(self, model: Model) -> Floats:
        x = model.vector[self.first] / self.unit
        x[self._logits], x[self._logs] = logit(x[self._logits]), np.log(x[self._logs])
        return x

    def values(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The free numbers at x, and their first and second derivatives."""
        values, first, second = self.unit * x, self.unit.copy(), np.zeros(len(x))
        share = values[self._logits] = expit(x[self._logits])
        first[self._logits], second[self._logits] = share * (1 - share), share * (1 - share) * (1 - 2 * share)
        grown = self.unit[self._logs] * np.exp(np.clip(x[self._logs], -100.0, 100.0))
        values[self._logs] = first[self._logs] = second[self._logs] = grown
        return values, first, second

    def model(self, x: Floats) -> Model:
        return self.base.holding(
            np.where(self.column < 0, self.base.vector, np.append(self.values(x)[0], 0.0)[self.column])
        )

    @cached_property
    def places(self) -> Model:
        """A model that holds each number's place in x."""
        return self.base.holding(self.column)  # type: ignore[arg-type]

    @cached_property
    def item_count(self) -> int:
        """How many of the free numbers belong to items."""
        return int(np.searchsorted(self.first, self.base.items.slopes.size + self.base.items.parameters.size))

    @cached_property
    def slots(self) -> Slots:
        items = self.places.items
        (loading, axis), (owner, place) = np.nonzero(items.slopes >= 0), parameter_places(items)
        free = items.parameters >= 0
        item = np.concatenate((loading, owner[free]))
        order, count = np.argsort(item, kind="stable"), np.bincount(item, minlength=len(items.size))
        filled = np.arange(count.max()) < count[:, None]
        arrays = np.full((3, *filled.shape), -1)
        arrays[0][filled] = np.concatenate((np.zeros_like(axis), place[free] + 1))[order]
        arrays[1][filled] = np.concatenate((axis, np.full(free.sum(), -1)))[order]
        arrays[2][filled] = np.concatenate((items.slopes[loading, axis], items.parameters[free]))[order]
        return Slots(count, *arrays)

    def latent_columns(self, group: int) -> Ints:
        """The places in x of a group's row and then of the coefficients: (L + K·S,)."""
        return np.concatenate((self.places.groups[group], self.places.coefficients.ravel())).astype(np.int64)

    def prior_terms(self, values: Floats) -> tuple[float, Floats, Floats]:
        """The log prior of the free numbers, and its first and second derivatives in each."""
        terms = np.zeros((3, len(values)))
        for role, prior in self.structure.priors.items():
            terms[:, self.role == role] = prior.log_density(values[self.role == role])
        return float(terms[0].sum()), terms[1], terms[2]


def _theta_sd(model: Model) -> Floats:
    return np.ones(model.latent.dimensions) if model.latent.nodes is not None else model.normals[0].normal.sd


def _item_part(model: Model, structure: Structure, searching: bool) -> tuple[Bools, np.ndarray, Floats]:
    items, models = model.items, np.array(structure.models)
    (owner, place), role = parameter_places(items), parameter_roles(items)
    slopes = structure.loads & ~(structure.anchored | np.isin(models, UNIT_SLOPE))[:, None]
    own, scoring = models[owner], (role == "scoring") & (models[owner] == "nominal")
    if searching and "slope" not in structure.priors:
        nominal = np.flatnonzero(models == "nominal")
        slopes[nominal, structure.loads[nominal].argmax(axis=1)] = False
    else:
        scoring &= place < np.diff(items.start)[owner] - 1
    free = (
        scoring
        | np.isin(role, ("dispersion", "correlation"))
        | ((role == "intercept") & (model.latent.kind != "classes"))
    )
    free |= ((role == "c") & np.isin(own, ("3pl", "4pl"))) | ((role == "u") & (own == "4pl"))
    free[[items.start[joint.parts[0]] for joint in model.joints if joint.model == "rank_logit"]] = False
    if model.latent.kind == "histogram" and not structure.located.all():
        # Free masses could shift and stretch over their nodes, so the steepest item holds them in place.
        steepest = np.abs(items.slopes[:, 0] / structure.spreads * (models != "nominal")).argmax()
        free[items.start[steepest]] = False
        slopes[(models == "1pl") if models[steepest] == "1pl" else steepest] &= structure.scaled
    in_units = (role == "intercept") | ((role == "dispersion") & (items.family[owner] > FAMILIES["beta"]))
    return (
        np.concatenate((slopes.ravel(), free & ~structure.anchored[owner])),
        np.concatenate((np.full(slopes.size, "location" if model.latent.kind == "classes" else "slope"), role)),
        np.concatenate(
            (np.outer(structure.spreads, 1 / _theta_sd(model)).ravel(), np.where(in_units, structure.spreads[owner], 1))
        ),
    )


def _latent_part(model: Model, structure: Structure, sample: Sample) -> tuple[Bools, np.ndarray, Floats]:
    free, slopes = np.ones(model.groups.shape, bool), np.ones(model.coefficients.shape, bool)
    if model.latent.nodes is not None:
        baseline = 0 if model.latent.kind == "classes" else model.groups.shape[1] // 2
        free[:, baseline] = slopes[:, baseline] = False
        role, unit = np.full(model.groups.shape[1], "logit"), np.ones(model.groups.shape[1])
    else:
        sd, (i, j) = _theta_sd(model), np.tril_indices(model.latent.dimensions)
        free[structure.reference] = np.concatenate((structure.located, (i != j) | structure.scaled[i]))
        free[:, len(sd) :] &= (i == j) | structure.correlated
        role = np.concatenate((np.full(len(sd), "mean"), np.where(i == j, "variance", "covariance")))
        unit = np.concatenate((sd, sd[i] * sd[j]))
    sizes = np.sqrt(np.diag(sum(sample.cross_products))[1:] / sample.weights.sum())
    return (
        np.concatenate((free.ravel(), slopes.ravel())),
        np.concatenate((np.tile(role, len(free)), np.full(slopes.size, "coefficient"))),
        np.concatenate((np.tile(unit, len(free)), np.outer(1 / sizes, unit[: model.latent.shifted]).ravel())),
    )
