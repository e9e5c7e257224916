"""Which numbers of a model are free, and the vector x in which they are searched.

A model is reached from x in two steps:

    x (P,)  ──`natural`──▶  values v (P,)  ──`placed`──▶  `Model.vector`

The first takes each coordinate by itself: v = unit·x, v = unit·eˣ for a spread, or v = 1/(1 + e⁻ˣ) for an asymptote.
The units come from the data, so that a step of 1 in x is a large one whatever the scale of θ or of a covariate.
The second is linear, vector = M·v + offset, and all constraints are in M. A fixed number has an empty row, and stays as
it is in `base`. Equal numbers have a 1 in the same column. An intercept under a difficulty formula has a row of the
formula's matrix.

M is held as two factors. The kernels sum derivatives by `column`, which numbers the P values and, after them, the
formula's intercepts. `expansion` gives all of those from v, and its transpose takes the sums back.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from ogive.core.families.table import FAMILIES
from ogive.core.irt.models.item_kernels import Slots
from ogive.core.irt.models.item_priors import ItemPrior, LogDensity
from ogive.core.irt.models.model import UNIT_SLOPE, Model, Structure, parameter_places, parameter_roles
from ogive.core.irt.models.restrictions import LinearForm
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Floats, Ints

# How far x may go, by role. Beyond these an estimate is as good as infinite, or as good as on its boundary.
_BOUNDS = {
    "slope": (-60.0, 60.0),
    "scoring": (-50.0, 50.0),
    "c": (-14.0, 14.0),
    "u": (-14.0, 14.0),
    "dispersion": (-9.0, 14.0),
    "variance": (-9.0, 14.0),
    "logit": (-25.0, 25.0),
}
_LARGEST_EXPONENT = 100.0


class Natural(NamedTuple):
    """The free numbers' values v at some x, with dv/dx and d²v/dx²: each (P,)."""

    values: Floats
    first_derivative: Floats
    second_derivative: Floats


class Choice(NamedTuple):
    """For each number of `Model.vector`, or of a part of it, how it is estimated."""

    free: Bools
    role: np.ndarray  # such as `slope` or `variance`
    unit: Floats
    leader: Ints  # its own position, or that of the earliest number that it must equal


@dataclass(frozen=True, eq=False)
class Parameters:
    """The free numbers of the model `base`. In x, a formula's coefficients come first, and then the items' numbers."""

    base: Model
    structure: Structure
    column: Ints  # for each number of `base.vector`, its place in x; −1 if it is fixed, and P or more if derived
    first: Ints  # (P,) where in `base.vector` each free number is first found; from −F to −1 for F coefficients
    role: np.ndarray  # (P,)
    unit: Floats  # (P,)

    @classmethod
    def of(cls, model: Model, structure: Structure, sample: Sample, searching: bool = False) -> "Parameters":
        """While `searching`, a nominal item holds a slope and frees its last scoring value, which may change sign."""
        items = _item_choice(model, structure, searching)
        latent = _latent_choice(model, structure, sample)
        latent = latent._replace(leader=latent.leader + len(items.leader))
        return cls.of_choice(model, structure, Choice._make(map(np.concatenate, zip(items, latent, strict=True))))

    @classmethod
    def of_choice(cls, model: Model, structure: Structure, choice: Choice) -> "Parameters":
        # What must equal a fixed number is fixed.
        free = ~np.isin(choice.leader, choice.leader[~choice.free])
        first, places = np.unique(choice.leader[free], return_inverse=True)
        column = np.full(len(free), -1)
        column[free] = places
        role = choice.role[first]
        unit = choice.unit[first]
        if structure.restrictions and (formula := structure.restrictions.formula):
            count = len(formula.names)
            column[free] += count
            first = np.concatenate((np.arange(-count, 0), first))
            role = np.concatenate((np.full(count, "difficulty"), role))
            unit = np.concatenate((1.0 / formula.sizes, unit))
            column[model.items.slopes.size + formula.places] = len(first) + np.arange(len(formula.places))
        return cls(model, structure, column, first, role, unit)

    def __len__(self) -> int:
        return len(self.first)

    @property
    def formula(self) -> LinearForm | None:
        return self.structure.restrictions.formula if self.structure.restrictions else None

    @cached_property
    def column_count(self) -> int:
        """P, and one more for each intercept that a formula derives."""
        return len(self) + (len(self.formula.places) if self.formula else 0)

    @cached_property
    def expansion(self) -> sparse.csr_array:
        """The derivatives (`column_count`, P) in the values of what each `column` stands for."""
        identity = sparse.eye_array(len(self), format="csr")
        if self.formula is None:
            return identity
        derived = self.formula.matrix @ identity[: len(self.formula.names)]
        return sparse.vstack((identity, derived), format="csr")

    def jacobian(self, x: Floats) -> sparse.csr_array:
        """The derivatives (·, P) of `Model.vector` in x."""
        free = np.flatnonzero(self.column >= 0)
        selection = sparse.csr_array(
            (np.ones(len(free)), (free, self.column[free])), (len(self.column), self.column_count)
        )
        return sparse.csr_array(selection @ self.expansion @ sparse.diags_array(self.natural(x).first_derivative))

    def gathered(self, by_slot: Floats) -> Floats:
        """A gradient (P,) in the values, from one (J, W) in the items' `slots`."""
        columns = self.slots.column
        sums = np.bincount(columns[columns >= 0], by_slot[columns >= 0], self.column_count).astype(np.float64)
        return sums if self.formula is None else sums @ self.expansion

    @cached_property
    def _logits(self) -> Bools:
        return np.isin(self.role, ("c", "u"))

    @cached_property
    def _logs(self) -> Bools:
        return np.isin(self.role, ("dispersion", "variance"))

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and highest x."""
        pairs = np.array([_BOUNDS.get(role, (-np.inf, np.inf)) for role in self.role.tolist()]).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]

    def x(self, model: Model) -> Floats:
        """The inverse of `model`."""
        coefficients = self.formula.coefficients(model.items.parameters) if self.formula else np.zeros(0)
        x = np.append(model.vector, coefficients)[self.first] / self.unit
        x[self._logits] = logit(x[self._logits])
        x[self._logs] = np.log(x[self._logs])
        return x

    def natural(self, x: Floats) -> Natural:
        values = self.unit * x
        first = self.unit.copy()
        second = np.zeros(len(x))

        p = expit(x[self._logits])
        values[self._logits] = p
        first[self._logits] = p * (1 - p)
        second[self._logits] = p * (1 - p) * (1 - 2 * p)

        spreads = self.unit[self._logs] * np.exp(np.clip(x[self._logs], -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        values[self._logs] = first[self._logs] = second[self._logs] = spreads
        return Natural(values, first, second)

    def placed(self, values: Floats) -> Model:
        """The model whose free numbers have these `values`."""
        if formula := self.formula:
            values = np.append(values, formula.matrix @ values[: len(formula.names)] + formula.offset)
        vector = self.base.vector.copy()
        free = self.column >= 0
        vector[free] = values[self.column[free]]
        return self.base.holding(vector)

    def model(self, x: Floats) -> Model:
        return self.placed(self.natural(x).values)

    @cached_property
    def places(self) -> Model:
        """A model that holds each number's `column`."""
        return self.base.holding(self.column)  # type: ignore[arg-type]

    def among(self, places: np.ndarray | int) -> Bools:
        """Which coordinates of x are among some of `self.places`."""
        return np.isin(np.arange(len(self)), places)

    @cached_property
    def item_count(self) -> int:
        """How many of the free numbers belong to items."""
        return int(np.searchsorted(self.first, self.base.items.slopes.size + self.base.items.parameters.size))

    @cached_property
    def slots(self) -> Slots:
        """Each item's free slopes, and then its other free parameters."""
        places = self.places.items
        slope_item, slope_axis = np.nonzero(places.slopes >= 0)
        owner, place = parameter_places(places)
        free = places.parameters >= 0
        item = np.concatenate((slope_item, owner[free]))
        by_item = np.argsort(item, kind="stable")
        size = np.bincount(item, minlength=len(places.size))
        filled = np.arange(size.max()) < size[:, None]

        def table(of_slopes: np.ndarray, of_others: np.ndarray) -> Ints:
            entries = np.full(filled.shape, -1)
            entries[filled] = np.concatenate((of_slopes, of_others))[by_item]
            return entries

        return Slots(
            size=size,
            source=table(np.zeros_like(slope_axis), place[free] + 1),
            axis=table(slope_axis, np.full(free.sum(), -1)),
            column=table(places.slopes[slope_item, slope_axis], places.parameters[free]),
        )

    @cached_property
    def shared(self) -> Bools:
        """The free numbers that are not one item's own: the distribution's, and those that items have in common."""
        columns = self.slots.column
        return np.bincount(columns[columns >= 0], minlength=len(self))[: len(self)] != 1

    @cached_property
    def own_columns(self) -> Ints:
        """`slots.column` (J, W), with −1 for what is `shared`."""
        columns = self.slots.column
        return np.where(np.isin(columns, np.flatnonzero(~self.shared)), columns, -1)

    def latent_columns(self, group: int) -> Ints:
        """The places in x of a group's row and then of the coefficients: (L + K·S,)."""
        return np.concatenate((self.places.groups[group], self.places.coefficients.ravel())).astype(np.int64)

    @cached_property
    def priors(self) -> list[tuple[ItemPrior, Ints]]:
        """Each prior that is in force, with the places in x that have it."""
        restrictions = self.structure.restrictions
        wishes = [(prior, self.role == role) for role, prior in self.structure.priors.items()]
        if restrictions is not None:
            wishes += [(prior, self.among(self.column[places])) for prior, places in restrictions.priors]
        last_wish = np.full(len(self), -1)
        for number, (_, chosen) in enumerate(wishes):
            last_wish[chosen] = number
        return [(wishes[n][0], np.flatnonzero(last_wish == n)) for n in np.unique(last_wish[last_wish >= 0])]

    @cached_property
    def has_prior(self) -> Bools:
        return self.among(np.concatenate([[-1], *(columns for _, columns in self.priors)]))

    def log_prior(self, values: Floats) -> LogDensity:
        """Of each of the natural `values`; 0 where there is no prior."""
        total = LogDensity(*np.zeros((3, len(values))))
        for prior, chosen in self.priors:
            for into, part in zip(total, prior.log_density(values[chosen]), strict=True):
                into[chosen] = part
        return total


def _theta_sd(model: Model) -> Floats:
    return np.ones(model.latent.dimensions) if model.latent.nodes is not None else model.normals[0].normal.sd


def _item_choice(model: Model, structure: Structure, searching: bool) -> Choice:
    """For the slopes, and then the items' other parameters."""
    items = model.items
    owner, _ = parameter_places(items)
    role = parameter_roles(items)
    free_slopes, free_others = _free_item_numbers(model, structure, searching)

    slope_role = "location" if model.latent.kind == "classes" else "slope"
    slope_units = np.outer(structure.spreads, 1 / _theta_sd(model))
    is_scale = (role == "dispersion") & (items.family[owner] > FAMILIES["beta"])
    other_units = np.where((role == "intercept") | is_scale, structure.spreads[owner], 1.0)

    leader = np.arange(items.slopes.size + items.parameters.size)
    slope_leaders = leader[: items.slopes.size].reshape(items.slopes.shape)
    common_slope = np.isin(structure.models, "1pl") & ~structure.anchored
    for d, on_dimension in enumerate(structure.loads.T):
        tied = common_slope & on_dimension
        slope_leaders[tied, d] = slope_leaders[tied.argmax(), d]

    free = np.concatenate((free_slopes.ravel(), free_others))
    if (restrictions := structure.restrictions) is not None:
        leader = restrictions.leader
        free &= np.isnan(restrictions.value)
        if restrictions.formula is not None:
            free[items.slopes.size + restrictions.formula.places] = False

    return Choice(
        free=free,
        role=np.concatenate((np.full(items.slopes.size, slope_role), role)),
        unit=np.concatenate((slope_units.ravel(), other_units)),
        leader=leader,
    )


def _free_item_numbers(model: Model, structure: Structure, searching: bool) -> tuple[Bools, Bools]:
    """Which of the slopes (J, D) are free, and which of `items.parameters`."""
    items = model.items
    models = np.array(structure.models)
    owner, place = parameter_places(items)
    role = parameter_roles(items)
    slopes = structure.loads & ~(structure.anchored | np.isin(models, UNIT_SLOPE))[:, None]

    others = np.isin(role, ("dispersion", "correlation"))
    others |= (role == "c") & np.isin(models[owner], ("3pl", "4pl"))
    others |= (role == "u") & (models[owner] == "4pl")
    if model.latent.kind != "classes":
        others |= role == "intercept"

    # A nominal item's slope and scoring values only count as products, so one of them is held.
    scoring = (role == "scoring") & (models[owner] == "nominal")
    if searching and "slope" not in structure.priors and structure.restrictions is None:
        nominal = np.flatnonzero(models == "nominal")
        slopes[nominal, structure.loads[nominal].argmax(axis=1)] = False
    else:
        scoring &= place < np.diff(items.start)[owner] - 1
    others |= scoring

    # Only differences of utilities count, so a ranking's first intercept is held.
    others[[items.start[joint.parts[0]] for joint in model.joints if joint.model == "rank_logit"]] = False

    if model.latent.kind == "histogram" and not structure.located.all():
        # Free masses could shift and stretch over their nodes, so the steepest item holds them in place.
        steepness = np.where(models == "nominal", 0.0, np.abs(items.slopes[:, 0]) / structure.spreads)
        steepest = steepness.argmax()
        others[items.start[steepest]] = False
        if not structure.scaled.all():
            slopes[(models == "1pl") if models[steepest] == "1pl" else steepest] = False
    return slopes, others & ~structure.anchored[owner]


def _latent_choice(model: Model, structure: Structure, sample: Sample) -> Choice:
    """For the groups' rows, and then the coefficients."""
    groups, width = model.groups.shape
    free_rows = np.ones(model.groups.shape, bool)
    free_coefficients = np.ones(model.coefficients.shape, bool)
    if model.latent.nodes is not None:
        baseline = 0 if model.latent.kind == "classes" else width // 2
        free_rows[:, baseline] = free_coefficients[:, baseline] = False
        row_role = np.full(width, "logit")
        row_unit = np.ones(width)
    else:
        sd = _theta_sd(model)
        i, j = np.tril_indices(len(sd))
        free_rows[structure.reference] = np.concatenate((structure.located, (i != j) | structure.scaled[i]))
        if not structure.correlated:
            free_rows[:, len(sd) :] &= i == j
        if structure.restrictions is not None:
            free_rows = np.isnan(structure.restrictions.moments)
        row_role = np.concatenate((np.full(len(sd), "mean"), np.where(i == j, "variance", "covariance")))
        row_unit = np.concatenate((sd, sd[i] * sd[j]))

    covariate_sizes = np.sqrt(np.diag(sum(sample.cross_products))[1:] / sample.weights.sum())
    coefficient_units = np.outer(1 / covariate_sizes, row_unit[: model.latent.shifted])
    return Choice(
        free=np.concatenate((free_rows.ravel(), free_coefficients.ravel())),
        role=np.concatenate((np.tile(row_role, groups), np.full(free_coefficients.size, "coefficient"))),
        unit=np.concatenate((np.tile(row_unit, groups), coefficient_units.ravel())),
        leader=np.arange(free_rows.size + free_coefficients.size),
    )
