"""The tables of the R package TAM.

$item      log P(k)/P(0) = Σ_d B.Catk.Dimd·θ[d] − AXsi_.Catk. Without those columns, xsi.item is a Rasch difficulty.
$item_irt  generalised partial credit, with the slope alpha and b[k] = beta + tau.Catk
$xsi       a row per parameter: `p1_Cat1`, `p1_Cat2` are the steps of p1; or b[k] = `p1` + `p1_stepk`, where the last
           step is minus the sum of the others. A rating scale's steps, `Cat1`, …, belong to every item.
"""

import math
import re
from typing import Any

from ogive.core.banks.files.draft import Draft, dimension_names
from ogive.core.banks.files.headers import bare, find_roles
from ogive.core.banks.files.ids import find_ids
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.layouts.general import read_general
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.banks.files.unused import unused_columns
from ogive.core.errors import InvalidInputError, Notice, quoted
from ogive.core.tables.names import unnamed

_STEP = re.compile(r"(?:(?P<item>.+)[_:])?(?P<kind>Cat|step)(?P<number>[0-9]{1,3})")
# A table that was saved with three decimals has B[k] within this of k·B[1], for each k.
_PRINTED_ERROR = 1e-3


def is_tam_items(table: ItemTable) -> bool:
    return table.has("xsiitem") or table.has("axsicat1")


def read_tam_items(table: ItemTable, options: ItemFileOptions) -> Draft:
    draft = _start(table, options)
    intercept_columns = table.numbered(r"axsicat([1-9]\d{0,2})")
    if not intercept_columns:
        draft.items = _rasch_items(table)
        return draft

    dimensions = table.numbered(r"bcat1dim(\d{1,2})")
    if not dimensions:
        raise InvalidInputError("TAM's table has the columns AXsi_, but not the slopes B.Cat1.Dim1 that go with them.")
    draft.dimensions = dimension_names(len(dimensions))
    slope_columns = [table.numbered(rf"bcat([1-9]\d{{0,2}})dim{d}") for d in dimensions]
    guessing = table.numbers_named("guess")
    for i, name in enumerate(table.ids):
        intercepts = [-value for value in table.values(intercept_columns, i)]
        loadings = [table.values(columns, i)[: len(intercepts)] for columns in slope_columns]
        if not intercepts or any(len(row) < len(intercepts) for row in loadings):
            raise InvalidInputError(f"Item {quoted(name)} lacks some of TAM's AXsi_ and B.")
        item = {"id": name, "intercepts": intercepts} | _slopes_and_model(name, loadings, draft.dimensions)
        if guessing[i]:
            item |= {"model": "3pl", "c": guessing[i]}
        draft.items.append(item)
    return draft


def _start(table: ItemTable, options: ItemFileOptions) -> Draft:
    """A draft without items, once the table has its ids. TAM's metric is the logistic one."""
    draft = Draft(stated_scaling=1.0)
    parameters = [j for j, column in enumerate(table.columns) if column.type == "number"]
    table.ids = find_ids(table, parameters, options.id_column, draft.notices).ids
    return draft


def _rasch_items(table: ItemTable) -> list[dict[str, Any]]:
    items = []
    for name, b, mean in zip(table.ids, table.numbers_named("xsiitem"), table.numbers_named("m"), strict=True):
        if mean is not None and mean > 1:
            raise InvalidInputError(f"Item {quoted(name)} is polytomous, so it needs TAM's columns AXsi_ and B too.")
        items.append({"id": name, "model": "rasch", "b": b})
    return items


def _slopes_and_model(name: str, loadings: list[list[float]], dimensions: list[str]) -> dict[str, Any]:
    """`loadings` has B by dimension and category. Partial credit has B[k] = k·B[1]; any other B is nominal."""
    used = {dimension: row for dimension, row in zip(dimensions, loadings, strict=True) if any(row)}
    is_partial_credit = all(
        math.isclose(value, k * row[0], abs_tol=k * _PRINTED_ERROR)
        for row in used.values()
        for k, value in enumerate(row, 1)
    )
    if is_partial_credit:
        slopes = {dimension: row[0] for dimension, row in used.items()}
        is_rasch = list(slopes.values()) == [1]
        if len(loadings[0]) == 1:
            return {"model": "rasch" if is_rasch else "2pl", "slopes": slopes}
        return {"model": "pcm" if is_rasch else "gpcm", "slopes": slopes}
    if len(used) > 1:
        raise InvalidInputError(f"Item {quoted(name)} has a slope for each category on several dimensions.")
    [(dimension, scoring)] = used.items()
    return {"model": "nominal", "slopes": {dimension: 1.0}, "scoring": scoring}


def is_tam_irt(table: ItemTable) -> bool:
    return table.has("alpha", "beta", "taucat1")


def read_tam_irt(table: ItemTable, options: ItemFileOptions) -> Draft:
    draft = _start(table, options)
    tau_columns = table.numbered(r"taucat(\d{1,3})")
    slopes = table.numbers_named("alpha")
    locations = table.numbers_named("beta")
    for i, (name, a, location) in enumerate(zip(table.ids, slopes, locations, strict=True)):
        if a is None or location is None:
            raise InvalidInputError(f"Item {quoted(name)} lacks its alpha or beta.")
        steps = [location + tau for tau in table.values(tau_columns, i)] or [location]
        draft.items.append({"id": name, "model": "gpcm" if len(steps) > 1 else "2pl", "a": a, "b": steps})
    message = "TAM's `$item_irt` has no guessing, and one slope an item. If the model has more, save its `$item`."
    draft.notices += [*unused_columns(table, has_slopes=True), Notice("model_assumed", message)]
    return draft


def may_be_binary_irt(table: ItemTable) -> bool:
    """Binary items have no tau, so nothing but the three columns' names says that TAM wrote the table."""
    named = [name for j, name in enumerate(table.names) if name != unnamed(j)]
    return named == ["item", "alpha", "beta"]


def read_binary_irt(table: ItemTable, options: ItemFileOptions) -> Draft:
    """It may as well be someone's own table, so it is read as one, and only the warning is TAM's."""
    draft = read_general(table, options)
    if options.model is None:
        message = "If this is TAM's `$item_irt`, it has no guessing even for a 3PL model. Save such a model's `$item`."
        draft.notices.append(Notice("model_assumed", message))
    return draft


def is_tam_xsi(table: ItemTable) -> bool:
    """A table that has other parameters beside `xsi` is someone's own."""
    if not table.has("xsi"):
        return False
    roles = find_roles(table.names)
    return roles.single.keys() == {"b"} and not roles.series and not roles.slopes


def read_tam_xsi(table: ItemTable, options: ItemFileOptions) -> Draft:
    if any(bare(name) == "facet" for name in table.names):
        raise InvalidInputError("TAM's table of facets is not read. Save the model's `$item`, which sums them up.")
    draft = _start(table, options)
    locations: dict[str, float | None] = {}  # in the items' order; None for an item that has only steps
    steps: dict[str | None, dict[int, float]] = {}  # by item, and under None those of a rating scale
    for name, value in zip(table.ids, table.numbers_named("xsi"), strict=True):
        step = _STEP.fullmatch(name)
        if value is None:
            raise InvalidInputError(f"{quoted(name)} has no xsi.")
        if step:
            steps.setdefault(step["item"], {})[int(step["number"])] = value
            if step["item"]:
                locations.setdefault(step["item"], None)
        elif locations.get(name) is None:
            locations[name] = value
        else:
            raise InvalidInputError(f"Two items are named {quoted(name)}.")

    for name, location in locations.items():
        own = steps.get(name) or steps.get(None, {})
        if sorted(own) != list(range(1, len(own) + 1)):
            raise InvalidInputError(f"The steps of item {quoted(name)} are not numbered 1, 2, … without a gap.")
        b = [own[k] for k in sorted(own)]
        if location is not None:
            b = [location + step for step in (*b, -sum(b))]
        draft.items.append({"id": name, "b": b} | ({"model": "pcm"} if len(b) > 1 else {}))
    message = "TAM's `$xsi` has no slopes, so all were taken to be 1. If the model has slopes, save its `$item`."
    draft.notices += [*unused_columns(table, has_slopes=False), Notice("model_assumed", message)]
    return draft
