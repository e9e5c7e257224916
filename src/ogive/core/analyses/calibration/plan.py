"""The items that a calibration request asks for, from a dataset's summary alone."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ogive.core.analyses.calibration.anchors import anchor_notices, match_anchors, on_dimensions, starting_prior
from ogive.core.analyses.calibration.categories import observed_categories, refuse_constant, with_categories
from ogive.core.analyses.calibration.columns import (
    Background,
    build_settings,
    check_background,
    check_measurement,
    unmeasured,
)
from ogive.core.analyses.calibration.joint_plan import joint_parts
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.quadratures.run import unused_option
from ogive.core.banks.checks.joint_item import check_joints, refuse_joints
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.banks.storage import resolve_bank
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, pointer, quoted, suggestion
from ogive.core.irt.calibration.search.maximise import Settings
from ogive.core.irt.models.bank import MODELS, VALUE_MODELS, Bank, Code, Item
from ogive.core.numerics.arrays import Bools
from ogive.core.store.services import Services

_LINKED = ("binary", "graded", "sequential")


@dataclass(frozen=True, eq=False)
class Plan:
    """`bank` has the anchors as they are, and the other items with slopes of 1 where the Q-matrix has one."""

    dataset: Dataset
    bank: Bank
    columns: list[str]
    anchored: Bools
    background: Background
    settings: Settings
    notices: list[Notice]


def make_plan(request: CalibrationRequest, services: Services) -> Plan:
    dataset, distribution = open_dataset(request.dataset, services), request.latent.distribution
    background = check_background(request, dataset, request.covariates or "~ 1", "/covariates", request.group, None)
    _check_options(request)
    anchors = resolve_bank(request.anchors, services, "/anchors") if request.anchors is not None else None
    columns = _item_columns(request, dataset, background)
    fixed = match_anchors(anchors, columns)
    dimensions, loads = _q_matrix(request, dataset, columns, anchors, list(fixed))
    choices = {field: _by_item(getattr(request, field), field, dataset, columns) for field in ("model", "link")}
    notices = []
    if anchors is not None:
        fixed = {j: on_dimensions(item, anchors, dimensions) for j, item in fixed.items()}
        notices = anchor_notices(request, anchors, fixed, columns, loads, choices)
        if not background.formula.intercept:
            notices.append(unused_option("0", "`anchors`, which free the intercept of `covariates`"))
    background = replace(background, formula=replace(background.formula, intercept=True))
    items = _items(
        request, dataset, columns, fixed, joint_parts(request, dataset, columns, dimensions, loads), loads, choices
    )
    if distribution not in ("normal", "classes") and len(dimensions) > 1:
        message = f"The distribution `{distribution}` has one dimension, not {len(dimensions)}."
        raise InvalidInputError(message, "/latent")
    check_measurement(dataset, items, background)
    settings, unused = build_settings(request, "em" if request.algorithm == "auto" else request.algorithm, distribution)
    bank = Bank(tuple(items), dimensions, starting_prior(anchors, dimensions))
    check_joints(bank, "/joint_items")
    if distribution != "normal":
        refuse_joints(bank, f"The distribution `{distribution}`", "/latent")
    if empty := unmeasured(bank):
        raise InvalidInputError(f"No item measures dimension {listed(empty)}.", "/dimensions")
    anchored = np.isin(np.arange(len(items)), list(fixed))
    return Plan(dataset, bank, columns, anchored, background, settings, unused + notices)


def _check_options(request: CalibrationRequest) -> None:
    if request.reference_group is not None and request.group is None:
        raise InvalidInputError("`reference_group` needs `group`, the column of groups.", "/reference_group")
    excluded = {"classes": ("model", "link", "dimensions", "anchors", "priors"), "histogram": ("covariates",)}
    for field in excluded.get(request.latent.distribution, ()):
        if getattr(request, field) is not None:
            message = f"The distribution `{request.latent.distribution}` does not go with `{field}`."
            raise InvalidInputError(message, pointer(field))


def _item_columns(request: CalibrationRequest, dataset: Dataset, background: Background) -> list[str]:
    others = {*background.columns, *background.events.values()}
    if request.items is not None:
        columns = [dataset.column(name, pointer("items", j)).name for j, name in enumerate(request.items)]
    elif request.dimensions is not None and request.anchors is None:
        lists = request.dimensions.items()
        named = {dataset.column(name, pointer("dimensions", key)).name for key, names in lists for name in names}
        columns = [name for name in dataset.names if name in named]
    else:
        columns = [name for name in dataset.names if name not in others]
    if repeated := [name for name, count in Counter(columns).items() if count > 1]:
        raise InvalidInputError(f"The list repeats item {listed(repeated)}.", "/items")
    if both := [name for name in columns if name in others]:
        raise InvalidInputError(f"Column {listed(both)} cannot be an item and also describe the persons.", "/items")
    if len(columns) < 2:
        raise InvalidInputError("A calibration needs two items or more.", "/items")
    if len(columns) > MAX_ITEMS:
        raise TooLargeError(f"There are {len(columns):,} items; the limit is {MAX_ITEMS:,}.", "/items")
    return columns


def _q_matrix(
    request: CalibrationRequest, dataset: Dataset, columns: list[str], anchors: Bank | None, fixed: list[int]
) -> tuple[tuple[str, ...], Bools]:
    if request.dimensions is None:
        dimensions = anchors.dimensions if anchors else ("theta",)
        loads = np.full((len(columns), len(dimensions)), len(dimensions) == 1)
    else:
        dimensions, loads = tuple(request.dimensions), np.zeros((len(columns), len(request.dimensions)), bool)
        places = {name: j for j, name in enumerate(columns)}
        for d, (dimension, names) in enumerate(request.dimensions.items()):
            for name in names:
                loads[places[_item_name(name, dataset, places, pointer("dimensions", dimension))], d] = True
    if idle := [columns[j] for j in np.setdiff1d(np.flatnonzero(~loads.any(axis=1)), fixed).astype(int)]:
        raise InvalidInputError(f"Item {listed(idle)} is in none of the `dimensions`.", "/dimensions")
    return dimensions, loads


def _item_name(name: str, dataset: Dataset, items: Mapping[str, Any], at: str) -> str:
    if (column := dataset.column(name, at).name) not in items:
        raise InvalidInputError(f"{quoted(name)} is not among the items.{suggestion(name, items)}", at)
    return column


def _by_item(
    choice: str | Mapping[str, str] | None, field: str, dataset: Dataset, columns: list[str]
) -> dict[str, Any]:
    if choice is None or isinstance(choice, str):
        return dict.fromkeys(columns, choice)
    known = dict.fromkeys(columns)
    return {_item_name(name, dataset, known, pointer(field, name)): value for name, value in choice.items()}


def _items(
    request: CalibrationRequest,
    dataset: Dataset,
    columns: list[str],
    fixed: Mapping[int, Item],
    parts: Mapping[str, Item],
    loads: Bools,
    choices: Mapping[str, Mapping[str, str]],
) -> list[Item]:
    items = []
    for j, name in enumerate(columns):
        model, link = choices["model"].get(name), choices["link"].get(name)
        if j not in fixed and name in parts and model and isinstance(request.model, dict):
            raise InvalidInputError(f"Column {quoted(name)} has its model from `joint_items`.", pointer("model", name))
        items.append(fixed.get(j) or parts.get(name) or _blank_item(request, dataset, name, model, link, loads[j]))
    if isinstance(request.link, str) and request.link != "logit" and all(item.link == "logit" for item in items):
        raise InvalidInputError("Only binary, graded and sequential items have a choice of link.", "/link")
    return items


def _blank_item(
    request: CalibrationRequest, dataset: Dataset, name: str, model: str | None, link: str | None, loads: Bools
) -> Item:
    categories: Sequence[Code] = ()
    if model in VALUE_MODELS:
        refuse_constant(dataset.column(name))
    else:
        unordered = model == "nominal" or request.latent.distribution == "classes"
        categories = observed_categories(dataset, name, request.special_codes, unordered)
    model = model or ("2pl" if len(categories) == 2 else "graded")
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
    return (
        with_categories(item, categories)
        if categories
        else replace(item, dispersion=1.0 if VALUE_MODELS[model] else None)
    )
