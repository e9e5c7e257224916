"""From a blueprint's constraints, which speak of attributes, to bounded sums over a bank's items and sets."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ogive.core.designs.schema import BlueprintConstraint, Condition, ValueRange
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, pointer, quoted, suggestion
from ogive.core.irt.delivery.blueprint import NO_SET, Bounded, Constraint
from ogive.core.irt.models.bank import Attribute, Bank
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.tables.names import refuse_repeats

MAX_SUMS = 50_000
MAX_TERMS = 2_000_000

_BUILT_IN = ("id", "set")


class _Counted:
    """A bank's items or its sets, with an index of their attributes."""

    def __init__(self, noun: str, attributes: Sequence[Mapping[str, Attribute]], first_column: int) -> None:
        self.noun = noun
        self.size = len(attributes)
        self.first_column = first_column
        self.ids = [str(own["id"]) for own in attributes]
        # For each attribute and each of its values, the positions of those that have it.
        self.holders: dict[str, dict[str | float, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._attributes = attributes
        for position, own in enumerate(attributes):
            for name, value in own.items():
                holders = self.holders[name]
                for member in dict.fromkeys(value) if isinstance(value, tuple) else [value]:
                    holders[member].append(position)
        self._numbers: dict[str, Floats] = {}

    def numbers(self, name: str) -> Floats:
        """An attribute's value for each, or NaN where that is no number."""
        if name not in self._numbers:
            values = (own.get(name) for own in self._attributes)
            self._numbers[name] = np.array([value if isinstance(value, int | float) else np.nan for value in values])
        return self._numbers[name]


def build_constraints(
    specs: Sequence[BlueprintConstraint], bank: Bank, at: str
) -> tuple[list[Constraint], list[Notice]]:
    """`at` points to the blueprint in the request."""
    refuse_repeats([spec.name for spec in specs], "Two constraints are named", at)
    counted = {"items": _items_of(bank), "sets": _sets_of(bank)}
    constraints = []
    doubts = []
    sum_count = term_count = 0
    for place, spec in enumerate(specs):
        reader = _Reader(spec, counted[spec.of], bank, f"{at}/{place}")
        sums = list(reader.sums())
        sum_count += len(sums)
        term_count += sum(len(each.terms) for each in sums)
        if sum_count > MAX_SUMS or term_count > MAX_TERMS:
            message = f"A blueprint may bound {MAX_SUMS:,} sums, with {MAX_TERMS:,} terms in all."
            raise TooLargeError(f"{message} Constraint {quoted(spec.name)} passes that.", f"{at}/{place}")
        constraints.append(Constraint(spec.name, sums))
        if reader.unknown_values:
            doubts.append(f"{quoted(spec.name)} asks for {listed(reader.unknown_values, 3)}")
    if not doubts:
        return constraints, []
    message = f"Constraints ask for values that nothing in the bank has: {'; '.join(doubts[:8])}."
    return constraints, [Notice("unknown_value", message)]


def _items_of(bank: Bank) -> _Counted:
    attributes = []
    for item in bank.items:
        own: dict[str, Attribute] = dict(item.attributes, id=item.id)
        attributes.append(own | {"set": item.set} if item.set else own)
    return _Counted("item", attributes, first_column=0)


def _sets_of(bank: Bank) -> _Counted:
    described = {each.id: each.attributes for each in bank.sets}
    attributes = [dict(described.get(name, ()), id=name, set=name) for name in bank.set_positions]
    return _Counted("set", attributes, first_column=len(bank.items))


class _Reader:
    """Reads one constraint."""

    def __init__(self, spec: BlueprintConstraint, counted: _Counted, bank: Bank, at: str) -> None:
        self._spec = spec
        self._counted = counted
        self._bank = bank
        self._at = at
        self.unknown_values: list[str | float] = []

    def sums(self) -> Iterator[Bounded]:
        spec = self._spec
        self._check_bounds()
        if self._counted.size == 0:
            raise self._refusal("It counts sets, but no item of the bank has a `set`.", "of")
        passes = np.ones(self._counted.size, np.bool_)
        for name, condition in (spec.where or {}).items():
            passes &= self._passes(name, condition)
        terms = self._terms(passes)

        lowest = -np.inf if spec.min is None or spec.min == "all" else spec.min
        highest = np.inf if spec.max is None else spec.max
        for members, within in self._groups(passes):
            columns = members + self._counted.first_column
            if spec.min == "all":
                yield Bounded(columns, np.ones(len(members)), len(members), np.inf, within)
            if spec.min != "all" or spec.max is not None:
                yield Bounded(columns, terms[members], lowest, highest, within)

    def _check_bounds(self) -> None:
        spec = self._spec
        if spec.min is None and spec.max is None:
            raise self._refusal("It needs a `min`, a `max` or both.")
        if spec.min is not None and spec.min != "all" and spec.max is not None and spec.min > spec.max:
            raise self._refusal("Its `min` is above its `max`.", "min")

    def _passes(self, name: str, condition: Condition) -> Bools:
        holders = self._holders(name, "where", name)
        if isinstance(condition, ValueRange):
            numbers = self._counted.numbers(name)
            if np.isnan(numbers).all():
                raise self._refusal(f"{quoted(name)} is never a number, so it has no range.", "where", name)
            lowest = -np.inf if condition.min is None else condition.min
            highest = np.inf if condition.max is None else condition.max
            if lowest > highest:
                raise self._refusal(f"The range of {quoted(name)} has its `min` above its `max`.", "where", name)
            return (numbers >= lowest) & (numbers <= highest)

        passes = np.zeros(self._counted.size, np.bool_)
        for value in condition if isinstance(condition, list) else [condition]:
            positions = holders.get(self._as_held(name, value))
            if positions:
                passes[positions] = True
            else:
                self.unknown_values.append(value)
        return passes

    def _as_held(self, name: str, value: str | float) -> str | float:
        """Ids are text even where they are written as numbers, and an item may be named by an alias."""
        if name not in _BUILT_IN:
            return value
        if name == "id" and self._spec.of == "items" and str(value) in self._bank.positions:
            return self._bank.items[self._bank.positions[str(value)]].id
        return str(value)

    def _terms(self, passes: Bools) -> Floats:
        """What each adds to the sum. One that lacks the attribute adds nothing."""
        name = self._spec.sum
        if name is None:
            return np.ones(len(passes))
        for value, positions in self._holders(name, "sum").items():
            if isinstance(value, str) and passes[positions].any():
                holder = f"{self._counted.noun} {quoted(self._counted.ids[positions[passes[positions].argmax()]])}"
                raise self._refusal(f"It sums {quoted(name)}, but {holder} has the text {quoted(value)} there.", "sum")
        return np.nan_to_num(self._counted.numbers(name))

    def _groups(self, passes: Bools) -> Iterator[tuple[Ints, int]]:
        """The members of each group that is bounded apart, with the set within which the bounds hold."""
        per = self._spec.per
        if per is None:
            yield np.flatnonzero(passes), NO_SET
            return
        for value, holders in self._holders(per, "per").items():
            positions = np.array(holders)
            if passes[positions].any():
                yield positions[passes[positions]], self._bank.set_positions[str(value)] if per == "set" else NO_SET

    def _holders(self, name: str, *path: str) -> Mapping[str | float, list[int]]:
        holders = self._counted.holders
        if name not in holders:
            hint = suggestion(name, holders)
            if self._spec.of == "items" and any(name in dict(each.attributes) for each in self._bank.sets):
                hint = ' Sets have it, and `"of": "sets"` counts those.'
            raise self._refusal(f"No {self._counted.noun} has the attribute {quoted(name)}.{hint}", *path)
        return holders[name]

    def _refusal(self, sentence: str, *path: str) -> InvalidInputError:
        return InvalidInputError(f"Constraint {quoted(self._spec.name)}: {sentence}", self._at + pointer(*path))
