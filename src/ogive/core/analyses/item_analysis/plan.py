"""Which columns are items and how each is scored, from a dataset's summary alone."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ogive.core.analyses.item_analysis.schema import ScoredItemsRequest
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, pointer, quoted
from ogive.core.irt.models.bank import Bank, Code, Item
from ogive.core.irt.models.coding import Codebook, canonical
from ogive.core.numerics.normal import Normal
from ogive.core.tables.cells import TRUTH


class Limits(NamedTuple):
    items: int
    cells: int


class ScoringPlan(NamedTuple):
    """The `codebook` has the special codes, and a bank that holds only the items' ids and keys."""

    dataset: Dataset
    items: list[str]
    codebook: Codebook
    reversed: set[str]
    range: list[float] | None
    weights: str | None
    notices: list[Notice]


def plan_scoring(
    request: ScoredItemsRequest, dataset: Dataset, limits: Limits, other_columns: Collection[str] = ()
) -> ScoringPlan:
    """`other_columns` describe the persons, as the weights do."""
    weights = None
    if request.weights:
        dataset.require_numbers([request.weights], "/weights")
        weights = dataset.column(request.weights).name
    others = {*other_columns, weights}
    candidates = [name for name in dataset.names if name not in others]

    keys = _keys(request, dataset)
    notices: list[Notice] = []
    if request.items is not None:
        items = column_names(request.items, dataset, "items")
    else:
        items, notices = _default_items(request, dataset, candidates, keys)
    if repeated := [name for name, count in Counter(items).items() if count > 1]:
        raise InvalidInputError(f"The list repeats item {listed(repeated)}.", "/items")
    if both := [name for name in items if name in others]:
        raise InvalidInputError(f"Column {listed(both)} cannot be an item and also describe the persons.", "/items")
    if len(items) > limits.items:
        raise TooLargeError(f"There are {len(items):,} items; the limit is {limits.items:,}.", "/items")
    if dataset.rows * len(items) > limits.cells:
        size = f"{dataset.rows:,} rows × {len(items):,} items"
        raise TooLargeError(f"{size} is past the limit of {limits.cells:,}.", "/dataset")

    reversed_items = column_names(request.reversed, dataset, "reversed")
    require_items(reversed_items, items, "reversed")
    if request.keys:
        require_items(list(keys), items, "keys")
    blanks = tuple(Item(name, "2pl", (1.0,), (0.0,), (0, 1), key=keys.get(name, ())) for name in items)
    codebook = Codebook(Bank(blanks, ("theta",), Normal.standard(1)), request.special_codes)
    for item in blanks:
        if clash := [right for right in item.key if canonical(right) in codebook.special]:
            message = (
                f"The key {listed(clash)} of item {quoted(item.id)} is also a special code, so it cannot be right."
            )
            raise InvalidInputError(message, "/special_codes")
    return ScoringPlan(dataset, items, codebook, set(reversed_items), request.range, weights, notices)


def column_names(names: Sequence[str], dataset: Dataset, field: str) -> list[str]:
    """The names in a request's `field`, as the dataset spells them."""
    return [dataset.column(name, pointer(field, place)).name for place, name in enumerate(names)]


def require_items(names: Sequence[str], items: Sequence[str], field: str) -> None:
    known = set(items)
    if strangers := [name for name in names if name not in known]:
        raise InvalidInputError(f"`{field}` names {listed(strangers)}, which is not among the items.", pointer(field))


def _keys(request: ScoredItemsRequest, dataset: Dataset) -> dict[str, tuple[Code, ...]]:
    keys = {}
    for name, key in (dataset.keys if request.keys is None else request.keys).items():
        column = dataset.column(name, pointer("keys", name))
        rights: list[Code] = [*key] if isinstance(key, list) else [key]
        if column.type == "boolean":  # whose cells are read as 1 and 0
            rights = [TRUTH.get(str(right).strip().casefold(), right) for right in rights]
        keys[column.name] = tuple(rights)
    return keys


def _default_items(
    request: ScoredItemsRequest, dataset: Dataset, candidates: list[str], keyed: Collection[str]
) -> tuple[list[str], list[Notice]]:
    """A sheet with keys usually has the persons' names too, which need not be told from its items by hand."""
    if not keyed:
        return candidates, []
    unkeyed = [dataset.column(name) for name in candidates if name not in keyed]
    if request.keys is None:
        items = [name for name in candidates if name in keyed]
        doubtful = [column.name for column in unkeyed if column.item_like]
    else:
        doubtful = [column.name for column in unkeyed if not column.numeric and not column.numbers]
        items = [name for name in candidates if name not in doubtful]
    message = f"These columns have no key, and were not taken for items: {listed(doubtful)}. List `items` to choose."
    return items, [Notice("columns_left_out", message)] if doubtful else []
