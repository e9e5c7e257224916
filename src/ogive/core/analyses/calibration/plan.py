"""The items that a calibration request asks for, from a dataset's summary alone."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ogive.core.analyses.calibration.anchors import anchor_notices, match_anchors, on_dimensions
from ogive.core.analyses.calibration.categories import observed_categories, unusable_values, with_categories
from ogive.core.analyses.calibration.columns import (
    Background,
    build_settings,
    check_background,
    check_measurement,
    unmeasured,
)
from ogive.core.analyses.calibration.joint_plan import joint_parts
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.calibration.unusable import Unusable, dropped_notices, refusal
from ogive.core.analyses.quadratures.run import unused_option
from ogive.core.banks.checks.joint_item import check_joints, refuse_joints
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.banks.storage import resolve_bank
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, pointer, quoted, suggestion
from ogive.core.irt.calibration.search.maximise import Settings
from ogive.core.irt.models.bank import MODELS, VALUE_MODELS, Bank, Code, Item
from ogive.core.numerics.arrays import Bools
from ogive.core.numerics.normal import Normal
from ogive.core.store.services import Services

_LINKED = ("binary", "graded", "sequential")


@dataclass(frozen=True, eq=False)
class Plan:
    """`bank` has the anchors as they are, and the other items with slopes of 1 where the Q-matrix has one."""

    dataset: Dataset
    bank: Bank
    columns: list[str]  # of the bank's items
    anchored: Bools
    background: Background
    settings: Settings
    option_notices: list[Notice]
    item_columns: list[str]  # of all the items that were asked for, dropped ones included

    @property
    def dropped_items(self) -> list[str]:
        kept = set(self.columns)
        return [name for name in self.item_columns if name not in kept]

    @property
    def notices(self) -> list[Notice]:
        return self.option_notices + dropped_notices(self.dropped_items)


def make_plan(request: CalibrationRequest, services: Services) -> Plan:
    dataset = open_dataset(request.dataset, services)
    distribution = request.latent.distribution
    background = check_background(request, dataset, request.covariates or "~ 1", "/covariates", request.group, None)
    _check_options(request)
    anchors = resolve_bank(request.anchors, services, "/anchors") if request.anchors is not None else None

    columns = _item_columns(request, dataset, background)
    fixed = match_anchors(anchors, columns)
    dimensions, loads = _q_matrix(request, dataset, columns, anchors, list(fixed))
    if distribution not in ("normal", "classes") and len(dimensions) > 1:
        message = f"The distribution `{distribution}` has one dimension, not {len(dimensions)}."
        raise InvalidInputError(message, "/latent")
    choices = {field: _by_item(getattr(request, field), field, dataset, columns) for field in ("model", "link")}
    settings, notices = build_settings(
        request, "em" if request.algorithm == "auto" else request.algorithm, distribution
    )
    if anchors is not None:
        fixed = {j: on_dimensions(item, anchors, dimensions) for j, item in fixed.items()}
        notices += anchor_notices(request, anchors, fixed, columns, loads, choices)
        if not background.formula.intercept:
            notices.append(unused_option("0", "`anchors`, which free the intercept of `covariates`"))
    background = replace(background, formula=replace(background.formula, intercept=True))

    parts = joint_parts(request, dataset, columns, dimensions, loads)
    items, unusable = _items(request, dataset, columns, fixed, parts, loads, choices)
    bank = Bank(tuple(items), dimensions, Normal.standard(len(dimensions)))
    anchored = np.isin(np.arange(len(items)), list(fixed))
    plan = without_items(
        Plan(dataset, bank, columns, anchored, background, settings, notices, columns), unusable, request
    )

    check_measurement(dataset, plan.bank.items, plan.background)
    check_joints(plan.bank, "/joint_items")
    if distribution != "normal":
        refuse_joints(plan.bank, f"The distribution `{distribution}`", "/latent")
    return plan


def without_items(plan: Plan, unusable: Sequence[Unusable], request: CalibrationRequest) -> Plan:
    """Leave out the unusable items if the request says so and that is enough, and otherwise refuse them all."""
    if unusable and (request.unusable_items != "drop" or any(item.fault == "stray" for item in unusable)):
        raise refusal(unusable)
    names = {item.name for item in unusable}
    if parts := [item.id for item in plan.bank.items if item.id in names and item.joint]:
        message = f"Column {listed(parts)} never varies, and cannot be dropped from its joint item. Take it out there."
        raise InvalidInputError(message, "/joint_items")
    kept = np.array([name not in names for name in plan.columns])
    if kept.sum() < 2:
        raise InvalidInputError(f"Fewer than two of the {len(plan.item_columns):,} items vary.", "/items")
    bank = replace(plan.bank, items=tuple(compress(plan.bank.items, kept)))
    if empty := unmeasured(bank):
        raise InvalidInputError(
            f"No {'usable ' if names else ''}item measures dimension {listed(empty)}.", "/dimensions"
        )
    events = {item: column for item, column in plan.background.events.items() if item not in names}
    return replace(
        plan,
        bank=bank,
        columns=list(compress(plan.columns, kept)),
        anchored=plan.anchored[kept],
        background=replace(plan.background, events=events),
    )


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
    """The dimensions' names, and which of them each column measures. The `fixed` columns, the anchors, need none."""
    if request.dimensions is None:
        dimensions = anchors.dimensions if anchors else ("theta",)
        loads = np.full((len(columns), len(dimensions)), len(dimensions) == 1)
    else:
        dimensions = tuple(request.dimensions)
        loads = np.zeros((len(columns), len(dimensions)), bool)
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
    """A field that may hold one choice for all items or a map, as a map by column."""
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
) -> tuple[list[Item], list[Unusable]]:
    """An item for each column, and what is wrong with those that cannot be calibrated."""
    items = []
    unusable = []
    for j, name in enumerate(columns):
        if j in fixed:
            items.append(fixed[j])
            continue
        model = choices["model"].get(name)
        if name in parts and model and isinstance(request.model, dict):
            raise InvalidInputError(f"Column {quoted(name)} has its model from `joint_items`.", pointer("model", name))

        found: list[Code] | Unusable | None
        if name in parts or model in VALUE_MODELS:
            found = unusable_values(dataset.column(name), request.special_codes)
        else:
            unordered = model == "nominal" or request.latent.distribution == "classes"
            found = observed_categories(dataset.column(name), request.special_codes, unordered)
        if isinstance(found, Unusable):
            unusable.append(found)
        categories = found if isinstance(found, list) else []
        items.append(
            parts.get(name) or _blank_item(request, name, model, choices["link"].get(name), categories, loads[j])
        )
    if isinstance(request.link, str) and request.link != "logit" and all(item.link == "logit" for item in items):
        raise InvalidInputError("Only binary, graded and sequential items have a choice of link.", "/link")
    return items, unusable


def _blank_item(
    request: CalibrationRequest, name: str, model: str | None, link: str | None, categories: list[Code], loads: Bools
) -> Item:
    """An item of the right form, whose numbers are yet to be estimated."""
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
    if categories:
        return with_categories(item, categories)
    return replace(item, dispersion=1.0) if VALUE_MODELS.get(model) else item
