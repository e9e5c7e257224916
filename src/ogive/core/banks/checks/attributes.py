"""Checking the attributes of items, and the sets that items belong to."""

from collections.abc import Mapping, Sequence

from ogive.core.banks.schema import AttributeValue, SetSpec
from ogive.core.errors import InvalidInputError, pointer, quoted
from ogive.core.irt.models.bank import Attributes, Item, ItemSet

_BUILT_IN = ("id", "set")


def build_attributes(given: Mapping[str, AttributeValue] | None, owner: str, at: str) -> Attributes:
    """`owner` is the item or set as a refusal names it, and `at` points to it."""
    if not given:
        return ()
    for name in _BUILT_IN:
        if name in given:
            message = f"{owner}: no attribute may be named `{name}`, since a blueprint means the field of that name."
            raise InvalidInputError(message, at + pointer("attributes", name))
    return tuple((name, tuple(value) if isinstance(value, list) else value) for name, value in given.items())


def describe_attributes(attributes: Attributes) -> dict[str, AttributeValue] | None:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in attributes} or None


def build_sets(specs: Sequence[SetSpec], items: Sequence[Item], at: str) -> tuple[ItemSet, ...]:
    """The sets that a bank describes. Items and sets share the ids of `eligibility`, so no set may have an item's."""
    item_names = {name for item in items for name in (item.id, *item.aliases)}
    mentions = [(item.set, f"{at}/items/{j}/set") for j, item in enumerate(items) if item.set]
    mentions += [(spec.id, f"{at}/sets/{s}/id") for s, spec in enumerate(specs)]
    for name, place in mentions:
        if name in item_names:
            raise InvalidInputError(f"{quoted(name)} names both a set and an item. Give the set another id.", place)
    return tuple(
        ItemSet(spec.id, build_attributes(spec.attributes, f"Set {quoted(spec.id)}", f"{at}/sets/{s}"))
        for s, spec in enumerate(specs)
    )
