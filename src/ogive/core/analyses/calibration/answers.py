"""Items whose columns hold raw answers: choices that a key scores, and ratings that run downward."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from ogive.core.errors import InvalidInputError, Notice, listed, pointer, quoted
from ogive.core.irt.models.bank import Code, Item
from ogive.core.irt.models.coding import Codebook, canonical
from ogive.core.notices import no_effect


class KeyedCodebook(Codebook):
    """Any answer but the key is wrong, even one of another type, such as `*` where the choices are numbers.

    Scoring refuses those, since it may see a single person. A fit sees all, and warns of them.
    """

    def _look_up(self, j: int, code: float | str) -> tuple[int, float] | None:
        found = super()._look_up(j, code)
        return (0, 0.0) if found is None and self.bank.items[j].key else found


def with_key(item: Item, key: Sequence[Code], special_codes: Collection[str]) -> Item:
    at = pointer("keys", item.id)
    if item.family != "binary":
        raise InvalidInputError(f"Item {quoted(item.id)} is {item.model}, but only a binary item has a key.", at)
    taken = {"", *map(canonical, special_codes)}
    if clashes := [right for right in key if canonical(right) in taken]:
        raise InvalidInputError(f"The key {listed(clashes)} of {quoted(item.id)} is empty or a special code.", at)
    return replace(item, key=tuple({canonical(right): right for right in key}.values()), categories=(0, 1))


def running_downward(item: Item) -> Item:
    if item.key or not item.categories:
        kind = "has a key" if item.key else f"is {item.model}"
        raise InvalidInputError(f"Item {quoted(item.id)} {kind}, so it has no categories to reverse.", "/reversed")
    return replace(item, categories=item.categories[::-1])


def overruled_by_anchors(
    anchors: Mapping[str, Item], keys: Mapping[str, Sequence[Code]], downward: Collection[str]
) -> list[Notice]:
    """Of `anchors` by column, those that keep a key or an order other than the request's."""
    names = [
        column
        for column, item in anchors.items()
        if (column in keys and set(map(canonical, keys[column])) != set(map(canonical, item.key)))
        or (column in downward and list(item.categories) == sorted(item.categories, key=_sorting))
    ]
    message = f"`keys` and `reversed` have no effect on {listed(names)}, since anchors keep their own codes."
    return [no_effect(message)] if names else []


def _sorting(code: Code) -> tuple[bool, Code]:
    return isinstance(code, str), code
