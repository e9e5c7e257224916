"""Which of the items' numbers a rule selects, and the sets of equal numbers that the rules make together.

Numbers that must be equal are joined by the edges of a graph, whose connected components are the sets. A value or
`by_group` that a rule gives to one number holds for its whole set, so the order of the rules does not matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ogive.core.errors import InvalidInputError, listed, pointer
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.item_priors import ItemPrior
from ogive.core.irt.models.items import Items, select
from ogive.core.irt.models.model import parameter_places, parameter_roles
from ogive.core.irt.models.restrictions import LinearForm
from ogive.core.numerics.arrays import Bools, Floats, Ints

MOMENTS = ("mean", "variance", "covariance")
_NAMED_ROLES = ("slope", "intercept", "c", "u")


@dataclass(frozen=True)
class Constraint:
    """One rule. What is None selects all. A `parameter` among `MOMENTS` takes only a `dimension` and a `value`."""

    items: tuple[int, ...] | None = None
    parameter: str | None = None
    dimension: int | None = None
    step: int | None = None  # from 1
    value: float | None = None
    equal: bool = False
    by_group: bool = False
    prior: ItemPrior | None = None


class Numbers(NamedTuple):
    """What each of the items' R numbers is, in the order of `Model.vector`."""

    owner: Ints
    role: np.ndarray
    position: Ints  # a slope's dimension, or the place from 0 among its item's numbers of that role

    @classmethod
    def of(cls, items: Items) -> "Numbers":
        slope_owner, dimension = np.indices(items.slopes.shape).reshape(2, -1)
        owner, place = parameter_places(items)
        role = parameter_roles(items)
        position = np.select(
            [np.isin(role, ("intercept", "correlation")), role == "scoring"], [place, place - items.size[owner] + 1]
        )
        return cls(
            owner=np.concatenate((slope_owner, owner)),
            role=np.concatenate((np.full(len(dimension), "slope"), role)),
            position=np.concatenate((dimension, position)),
        )


class Sets(NamedTuple):
    """For each of the R numbers, its set and what the rules say of that set."""

    label: Ints
    value: Floats  # NaN unless a rule fixes it
    by_group: Bools
    priors: list[tuple[ItemPrior, Bools]]


def numbers_of(items: Items, chosen: Ints) -> Ints:
    """For each number of `select(items, chosen)`, its place among the numbers of `items`."""
    places = np.arange(items.slopes.size + items.parameters.size, dtype=np.float64)
    slopes, parameters = np.split(places, [items.slopes.size])
    picked = select(items._replace(slopes=slopes.reshape(items.slopes.shape), parameters=parameters), chosen)
    return np.concatenate((picked.slopes.ravel(), picked.parameters)).astype(np.int64)


def merged_sets(parameters: Parameters, rules: Sequence[Constraint], source: Ints, formula: LinearForm | None) -> Sets:
    """`parameters` are those of the model without rules. Item j repeats item `source[j]`, if that is another."""
    items = parameters.base.items
    numbers = Numbers.of(items)
    column = parameters.column[: len(numbers.owner)].copy()
    if formula is not None:
        column[items.slopes.size + formula.places] = -1
    free = np.flatnonzero(column >= 0)
    selections = {
        number: _selected(rule, number, numbers, column, source, formula is not None)
        for number, rule in enumerate(rules)
        if rule.parameter not in MOMENTS
    }

    edges = [(free, parameters.first[column[free]]), (free, numbers_of(items, source)[free])]
    edges += [_equal_pairs(numbers, chosen) for number, chosen in selections.items() if rules[number].equal]
    tails, heads = (np.concatenate(ends) for ends in zip(*edges, strict=True))
    graph = sparse.coo_array((np.ones(len(tails)), (tails, heads)), (len(column), len(column)))
    _, label = connected_components(graph, directed=False)

    sets = Sets(label.astype(np.int64), np.full(len(label), np.nan), np.zeros(len(label), bool), [])
    for number, chosen in selections.items():
        rule = rules[number]
        reached = np.isin(label, label[chosen])
        if rule.value is not None:
            _fix(sets, reached, rule.value, number, numbers, parameters.structure.names)
        if rule.by_group:
            sets.by_group[reached] = True
        if rule.prior is not None:
            sets.priors.append((rule.prior, reached))
    sets.by_group[~np.isnan(sets.value)] = False
    return sets


def _selected(rule: Constraint, number: int, numbers: Numbers, column: Ints, source: Ints, has_formula: bool) -> Ints:
    """The places of the free numbers that a rule selects. `column` is −1 for those that are not free."""
    is_slope = numbers.role == "slope"
    is_intercept = numbers.role == "intercept"
    chosen = column >= 0
    if rule.items is not None:
        chosen &= np.isin(source[numbers.owner], rule.items)
    if rule.dimension is not None:
        chosen &= ~is_slope | (numbers.position == rule.dimension)
    if rule.step is not None:
        chosen &= ~is_intercept | (numbers.position == rule.step - 1)

    if rule.parameter is not None:
        chosen &= numbers.role == rule.parameter
    elif rule.dimension is not None or rule.step is not None:
        chosen &= (is_slope & (rule.dimension is not None)) | (is_intercept & (rule.step is not None))
    elif rule.value is not None:
        chosen &= np.isin(numbers.role, _NAMED_ROLES)
    else:
        # The slope that `1pl` items have in common is not some of those items' to give away.
        chosen &= ~np.isin(column, column[~chosen])

    if not chosen.any():
        fixers = "the model, its `difficulty` formula or the anchors" if has_formula else "the model or the anchors"
        message = f"Rule {number + 1} selects nothing: its items lack that parameter, or it is set by {fixers}."
        raise InvalidInputError(message, pointer("constraints", number))
    return np.flatnonzero(chosen)


def _equal_pairs(numbers: Numbers, chosen: Ints) -> tuple[Ints, Ints]:
    """Each chosen number, and the first chosen one of the same role and position."""
    _, role = np.unique(numbers.role[chosen], return_inverse=True)
    kind = role * (numbers.position.max() + 1) + numbers.position[chosen]
    _, first, of_kind = np.unique(kind, return_index=True, return_inverse=True)
    return chosen, chosen[first[of_kind]]


def _fix(sets: Sets, reached: Bools, value: float, number: int, numbers: Numbers, names: Sequence[str]) -> None:
    clash = reached & ~np.isnan(sets.value) & (sets.value != value)
    if clash.any():
        first = int(clash.argmax())
        owners = list(dict.fromkeys(names[j] for j in numbers.owner[sets.label == sets.label[first]]))
        message = (
            f"The `{numbers.role[first]}` of {listed(owners, 20)} cannot be fixed at both "
            f"{sets.value[first]:g} and {value:g}."
        )
        raise InvalidInputError(message, pointer("constraints", number))
    sets.value[reached] = value
