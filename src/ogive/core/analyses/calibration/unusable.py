"""Items that cannot be calibrated, which are gathered so that one refusal names them all."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ogive.core.errors import InvalidInputError, Notice, listed, quoted

_MOST_NAMED = 50


class Unusable(NamedTuple):
    """An item that is `constant` (it never varies or was never given), or has `stray` text among its numbers."""

    name: str
    fault: Literal["constant", "stray"]
    cause: str  # the rest of a sentence that starts with the name


def constant(name: str, values: Sequence[object], key: Sequence[object] = ()) -> Unusable:
    """For an item with one value, or none. With a `key`, the values are scores."""
    if key and len(values):
        who = "everybody" if values[0] else "nobody"
        return Unusable(name, "constant", f"never varies: {who} gave its key, {listed(key)}")
    cause = f"never varies: every response is {quoted(values[0])}" if len(values) else "has no responses"
    return Unusable(name, "constant", cause)


def stray(name: str, texts: Sequence[object], row: int | None) -> Unusable:
    where = "" if row is None else f" (row {row:,})"
    return Unusable(name, "stray", f"has the text {listed(texts)}{where} among its numbers")


def refusal(unusable: Sequence[Unusable]) -> InvalidInputError:
    count = "An item" if len(unusable) == 1 else f"{len(unusable):,} items"
    sentences = [f"{count} cannot be calibrated."]
    sentences += [f"Item {quoted(item.name)} {item.cause}." for item in unusable[:_MOST_NAMED]]
    if len(unusable) > _MOST_NAMED:
        sentences.append(f"There are {len(unusable) - _MOST_NAMED:,} more.")
    if any(item.fault == "stray" for item in unusable):
        sentences.append("Correct the text, or give its meaning in `special_codes`.")
    sentences.append('`"unusable_items": "drop"` leaves out the items that never vary or have no responses.')
    return InvalidInputError(" ".join(sentences), "/items")


def dropped_notices(names: Sequence[str]) -> list[Notice]:
    message = f"These items never vary or have no responses, and were left out: {listed(names, _MOST_NAMED)}."
    return [Notice("dropped_items", message)] if names else []
