"""The form of each item that is yet to be estimated: its model, link, categories and key."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from ogive.core.analyses.calibration.answers import running_downward, with_key
from ogive.core.analyses.calibration.categories import (
    observed_categories,
    shared_categories,
    unusable_values,
    with_categories,
)
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.calibration.unusable import Unusable, constant
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, listed, pointer, quoted
from ogive.core.irt.models.bank import MODELS, VALUE_MODELS, Code, Item
from ogive.core.numerics.arrays import Bools

_LINKED = ("binary", "graded", "sequential")


class Wishes(NamedTuple):
    """What a request says of its items, by column."""

    models: Mapping[str, str]
    links: Mapping[str, str]
    keys: Mapping[str, list[Code]]
    downward: Collection[str]
    covered: frozenset[str]  # by a difficulty formula
    sharing: frozenset[str]  # those of them that have their categories in common


def blank_items(
    request: CalibrationRequest,
    dataset: Dataset,
    columns: list[str],
    fixed: Mapping[int, Item],
    parts: Mapping[str, Item],
    loads: Bools,
    wishes: Wishes,
) -> tuple[list[Item], list[Unusable]]:
    """An item for each column, and what is wrong with those that cannot be calibrated."""
    new = [name for j, name in enumerate(columns) if j not in fixed]
    found = {name: _categories(request, dataset, name, name in parts, wishes) for name in new}
    unusable = [outcome for outcome in found.values() if isinstance(outcome, Unusable)]
    categories = {name: outcome for name, outcome in found.items() if isinstance(outcome, list)}
    # Binary items beside rating items keep their own two codes.
    for is_rasch in (False, True):
        sharing = [
            name for name in categories if name in wishes.sharing and (wishes.models.get(name) == "rasch") == is_rasch
        ]
        own = {name: categories[name] for name in sharing if name not in wishes.keys}
        shared = shared_categories(own)
        if len(shared) == 1:
            unusable += [constant(name, shared) for name in own]
        categories |= dict.fromkeys(own, shared)

    items = []
    for j, name in enumerate(columns):
        item = fixed.get(j) or parts.get(name)
        if item is None:
            codes = categories.get(name, [])
            item = _blank_item(request, name, _model(name, len(codes), wishes), wishes.links.get(name), codes, loads[j])
        if j not in fixed and name in wishes.keys:
            item = with_key(item, wishes.keys[name], request.special_codes)
        if j not in fixed and name in wishes.downward and not isinstance(found[name], Unusable):
            item = running_downward(item)
        items.append(item)
    if isinstance(request.link, str) and request.link != "logit" and all(item.link == "logit" for item in items):
        raise InvalidInputError("Only binary, graded and sequential items have a choice of link.", "/link")
    return items, unusable


def _categories(
    request: CalibrationRequest, dataset: Dataset, name: str, is_part: bool, wishes: Wishes
) -> list[Code] | Unusable | None:
    """An item's own categories, or why it is unusable; None for a usable item that has none."""
    model = wishes.models.get(name)
    if is_part and model and isinstance(request.model, dict):
        raise InvalidInputError(f"Column {quoted(name)} has its model from `joint_items`.", pointer("model", name))
    if is_part or model in VALUE_MODELS:
        return unusable_values(dataset.column(name), request.special_codes)
    if name in wishes.keys:
        return [0, 1]
    unordered = model == "nominal" or request.latent.distribution == "classes"
    return observed_categories(
        dataset.column(name), request.special_codes, unordered, 1 if name in wishes.sharing else 2
    )


def _model(name: str, categories: int, wishes: Wishes) -> str:
    model = wishes.models.get(name)
    if model == "rsm":
        return "pcm"
    binary, ordered = ("rasch", "pcm") if name in wishes.covered else ("2pl", "graded")
    return model or (binary if categories == 2 else ordered)


def _blank_item(
    request: CalibrationRequest, name: str, model: str, link: str | None, categories: list[Code], loads: Bools
) -> Item:
    """An item of the right form, whose numbers are yet to be estimated."""
    if MODELS[model] == "binary" and len(categories) > 2:
        message = f"Item {quoted(name)} has the codes {listed(categories)}, but a {model} item has two."
        advice = "Give it another model, or say in `special_codes` which codes mark omissions."
        raise InvalidInputError(f"{message} {advice}", "/model")
    if MODELS[model] not in _LINKED and link not in (None, "logit"):
        if not isinstance(request.link, str):
            raise InvalidInputError(
                f"Item {quoted(name)} is {model}, which has no choice of link.", pointer("link", name)
            )
        link = None
    item = Item(name, model, tuple(loads.astype(float).tolist()), (0.0,), (), link or "logit")
    if categories:
        return with_categories(item, categories)
    return replace(item, dispersion=1.0) if VALUE_MODELS.get(model) else item
