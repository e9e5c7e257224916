"""An item's categories: the codes that were observed, sorted."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from ogive.core.analyses.calibration.unusable import Unusable, constant, refusal, stray
from ogive.core.banks.schema import MAX_CATEGORIES
from ogive.core.datasets.schema import ColumnSummary
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.bank import Code, Item
from ogive.core.irt.models.coding import canonical
from ogive.core.irt.models.counts import category_counts
from ogive.core.irt.models.responses import MISSING, VALUE, Responses
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.tables.cells import MISSING_NUMBER

_NOT_AN_ITEM = "If it is no item, list the `items`."
_MOST_GAPS_NAMED = 100
_MOST_CODES_NAMED = 12


def observed_categories(
    column: ColumnSummary, special: Mapping[str, str], unordered: bool, fewest: int = 2
) -> list[Code] | Unusable:
    """From a column's summary. Codes that are all text have no order, so they need an `unordered` model."""
    name = column.name
    skipped = {canonical(code) for code in special}
    if column.values is None and (found := _first_stray(column, skipped)):
        return found
    if column.values is None or len(column.values) > MAX_CATEGORIES + len(skipped):
        message = f"Item {quoted(name)} has more than {MAX_CATEGORIES} different values."
        raise InvalidInputError(
            f"{message} If it is a count or a real response, give its `model`. {_NOT_AN_ITEM}", "/items"
        )

    codes = {canonical(value): value for value in column.values if canonical(value) not in skipped}
    numbers = sorted(code for code in codes if isinstance(code, float))
    texts = sorted(
        str(value).strip() for code, value in codes.items() if isinstance(code, str) and code not in MISSING_NUMBER
    )
    if texts and numbers:
        row = column.stray.row if column.stray and canonical(column.stray.value) not in skipped else None
        return stray(name, texts, row)
    categories: list[Code] = [*texts, *(int(code) if code.is_integer() else code for code in numbers)]
    if len(categories) < fewest:
        return constant(name, categories)
    if texts and not unordered:
        message = f"Item {quoted(name)} holds text, {listed(texts, 4)}, which has no order."
        raise InvalidInputError(
            f"{message} Give its `keys`, code it in numbers, or use the `nominal` model. {_NOT_AN_ITEM}",
            "/items",
        )
    if len(categories) > MAX_CATEGORIES:
        raise InvalidInputError(f"Item {quoted(name)} has more than {MAX_CATEGORIES} categories.", "/items")
    return categories


def shared_categories(of_items: Mapping[str, Sequence[Code]]) -> list[Code]:
    """All the codes that some items have, which are numbers."""
    categories: list[Code] = sorted({code for own in of_items.values() for code in own})
    if len(categories) > MAX_CATEGORIES:
        raise InvalidInputError(
            f"Items {listed(list(of_items))} share more than {MAX_CATEGORIES} categories.", "/items"
        )
    return categories


def unusable_values(column: ColumnSummary, special: Mapping[str, str]) -> Unusable | None:
    """What a column's summary shows to be wrong with an item of counts or real responses."""
    if column.values is not None and len(column.values) < 2:
        return constant(column.name, column.values)
    return _first_stray(column, {canonical(code) for code in special})


def _first_stray(column: ColumnSummary, skipped: Collection[object]) -> Unusable | None:
    """A summary holds only the first cell that is no number. That may be a special code, or a censored response."""
    if column.stray is None or not column.numbers:
        return None
    code = canonical(column.stray.value)
    if not isinstance(code, str) or code in skipped or code in MISSING_NUMBER or code.startswith(">"):
        return None
    return stray(column.name, [column.stray.value], column.stray.row)


def with_categories(item: Item, categories: Sequence[Code]) -> Item:
    """An item that is yet to be estimated, with room for these categories."""
    steps = range(1, len(categories))
    scoring = tuple(map(float, steps)) if item.model == "nominal" else ()
    return replace(item, categories=tuple(categories), intercepts=tuple(-float(k) for k in steps), scoring=scoring)


def _counts(items: Sequence[Item], responses: Responses) -> list[Floats]:
    size = np.array([len(item.categories) for item in items])
    return category_counts(responses.codes, np.ones(len(responses.codes)), size)


def constant_items(items: Sequence[Item], anchored: Bools, responses: Responses, sharing: Bools) -> list[Unusable]:
    """The items that do not vary among the rows that a fit uses. One that is `sharing` its categories need not."""
    counts = _counts(items, responses)
    found = []
    for j in np.flatnonzero(~anchored).tolist():
        item = items[j]
        if item.categories:
            seen = list(compress(item.categories, counts[j]))
        else:
            values = responses.values[responses.codes[:, j] == VALUE, j]
            seen = list({float(values.min()), float(values.max())}) if len(values) else []
        if len(seen) < (1 if sharing[j] else 2):
            found.append(constant(item.id, seen, item.key))
    return found


def keep_used_categories(
    items: Sequence[Item], anchored: Bools, responses: Responses, source: Ints, pools: Ints
) -> tuple[Item, ...]:
    """Drop the categories that only rows left out had chosen, and renumber `responses` in place.

    Column j holds responses to item `source[j]`. The items with the same label in `pools` keep the same categories.
    """
    counts = _counts([items[j] for j in source], responses)
    pooled: dict[int, Floats] = {}
    for pool, own in zip(pools[source].tolist(), counts, strict=True):
        pooled[pool] = pooled.get(pool, 0.0) + own
    kept = list(items)
    for column in np.flatnonzero(~anchored[source]).tolist():
        j = source[column]
        used = pooled[pools[j]] > 0
        if used.all():
            continue
        categories = list(compress(items[j].categories, used))
        if len(categories) < 2:
            raise refusal([constant(items[j].id, categories, items[j].key)])
        kept[j] = with_categories(items[j], categories)
        # The last entry serves the code of a missing response, which is −1.
        renumbered = np.append(np.cumsum(used) - 1, MISSING)
        responses.codes[:, column] = renumbered[responses.codes[:, column]]
    return tuple(kept)


def gap_notices(items: Sequence[Item], anchored: Bools) -> list[Notice]:
    """Whole-number codes that skip one: a category that nobody chose, or a code for omissions."""
    gapped = [
        item
        for item, fixed in zip(items, anchored, strict=True)
        if not fixed
        and any(
            type(low) is int and type(high) is int and abs(high - low) > 1 for low, high in pairwise(item.categories)
        )
    ]
    if not gapped:
        return []
    message = (
        f"The observed codes have a gap in {listed([item.id for item in gapped], _MOST_GAPS_NAMED)}; the first has "
        f"{listed(gapped[0].categories, _MOST_CODES_NAMED)}. They count as neighbouring categories. "
        "If a code marks an omission, give it in `special_codes`."
    )
    return [Notice("category_gap", message)]
