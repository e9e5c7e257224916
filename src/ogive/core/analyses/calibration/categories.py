"""An item's categories: the codes that were observed, sorted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ogive.core.banks.schema import MAX_CATEGORIES
from ogive.core.datasets.schema import ColumnSummary
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.bank import Code, Item
from ogive.core.irt.models.coding import canonical
from ogive.core.irt.models.counts import category_counts
from ogive.core.irt.models.responses import MISSING, VALUE, Responses
from ogive.core.numerics.arrays import Bools
from ogive.core.tables.cells import MISSING_NUMBER

_NOT_AN_ITEM = "If it is no item, list the `items`."


def observed_categories(dataset: Dataset, name: str, special: Mapping[str, str], unordered: bool) -> list[Code]:
    """From the dataset's summary. Codes that are all text have no order, so they need an `unordered` model."""
    column, skipped = dataset.column(name), {canonical(code) for code in special}
    if column.values is None and not column.numeric:
        dataset.refuse_strays([name], "/items")
    if column.values is None or len(column.values) > MAX_CATEGORIES + len(skipped):
        message = f"Item {quoted(name)} has more than {MAX_CATEGORIES} different values."
        raise InvalidInputError(
            f"{message} If it is a count or a real response, give its `model`. {_NOT_AN_ITEM}", "/items"
        )
    codes = {code: value for value in column.values if (code := canonical(value)) not in skipped}
    numbers = sorted(code for code in codes if isinstance(code, float))
    texts = sorted(
        str(value).strip() for code, value in codes.items() if isinstance(code, str) and code not in MISSING_NUMBER
    )
    if texts and numbers:
        where = f" (row {column.stray.row:,})" if column.stray and canonical(column.stray.value) not in skipped else ""
        message = f"Item {quoted(name)} has the text {listed(texts)}{where} among its numbers."
        raise InvalidInputError(f"{message} Correct it, or give its meaning in `special_codes`.", "/items")
    if texts and not unordered:
        message = f"Item {quoted(name)} holds text, {listed(texts, 4)}, which has no order."
        raise InvalidInputError(f"{message} Code it in numbers, or use the `nominal` model. {_NOT_AN_ITEM}", "/items")
    categories: list[Code] = [*texts, *(int(code) if code.is_integer() else code for code in numbers)]
    if len(categories) > MAX_CATEGORIES:
        raise InvalidInputError(f"Item {quoted(name)} has more than {MAX_CATEGORIES} categories.", "/items")
    if len(categories) < 2:
        raise _constant(name, categories)
    return categories


def refuse_constant(column: ColumnSummary) -> None:
    if column.values is not None and len(column.values) < 2:
        raise _constant(column.name, column.values)


def _constant(name: str, values: Sequence[object]) -> InvalidInputError:
    cause = f"never varies: every response is {quoted(values[0])}" if len(values) else "has no responses"
    return InvalidInputError(
        f"Item {quoted(name)} {cause}, so it cannot be calibrated. Leave it out of `items`.", "/items"
    )


def with_categories(item: Item, categories: Sequence[Code]) -> Item:
    """An item that is yet to be estimated, with room for these categories."""
    steps = range(1, len(categories))
    scoring = tuple(map(float, steps)) if item.model == "nominal" else ()
    return replace(item, categories=tuple(categories), intercepts=tuple(-float(k) for k in steps), scoring=scoring)


def keep_used_categories(items: Sequence[Item], anchored: Bools, responses: Responses) -> tuple[Item, ...]:
    """Drop the categories that only rows left out had chosen, and renumber `responses` in place."""
    kept, size = list(items), np.array([len(item.categories) for item in items])
    counts = category_counts(responses.codes, np.ones(len(responses.codes)), size)
    for j in np.flatnonzero(~anchored).tolist():
        item, codes = items[j], responses.codes[:, j]
        if not item.categories:
            if np.ptp(values := responses.values[codes == VALUE, j] if (codes == VALUE).any() else np.zeros(1)) == 0:
                raise _constant(item.id, values[: (codes == VALUE).any()].tolist())
            continue
        used = counts[j] > 0
        if not used.all():
            kept[j] = with_categories(item, [code for code, seen in zip(item.categories, used, strict=True) if seen])
            codes[:] = np.append(np.cumsum(used) - 1, MISSING)[codes]
        if used.sum() < 2:
            raise _constant(item.id, kept[j].categories)
    return tuple(kept)


def gap_notices(items: Sequence[Item], anchored: Bools) -> list[Notice]:
    """Whole-number codes that skip one: a category that nobody chose, or a code for omissions."""
    gapped = [
        item
        for item, fixed in zip(items, anchored, strict=True)
        if not fixed
        and any(type(low) is int and type(high) is int and high > low + 1 for low, high in pairwise(item.categories))
    ]
    if not gapped:
        return []
    message = (
        f"The observed codes have a gap in {listed([item.id for item in gapped], 100)}; the first has "
        f"{listed(gapped[0].categories, 12)}. They count as neighbouring categories. "
        "If a code marks an omission, give it in `special_codes`."
    )
    return [Notice("category_gap", message)]
