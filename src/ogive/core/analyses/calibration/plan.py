"""The items that a calibration request asks for, from a dataset's summary alone."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ogive.core.analyses.calibration.anchors import anchor_notices, match_anchors, on_dimensions
from ogive.core.analyses.calibration.answers import overruled_by_anchors, with_key
from ogive.core.analyses.calibration.columns import (
    Background,
    build_settings,
    check_background,
    check_measurement,
    unmeasured,
)
from ogive.core.analyses.calibration.difficulty_plan import Difficulty, check_coverage, plan_difficulty
from ogive.core.analyses.calibration.exploratory_plan import check_factors, factor_names, plan_rotation
from ogive.core.analyses.calibration.item_forms import Wishes, blank_items
from ogive.core.analyses.calibration.joint_plan import joint_parts
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.calibration.unusable import Unusable, dropped_notices, refusal
from ogive.core.banks.checks.joint_item import check_joints, refuse_joints
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.banks.storage import resolve_bank
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, pointer, quoted, suggestion
from ogive.core.irt.calibration.search.maximise import Settings
from ogive.core.irt.factors.rotation import Rotation
from ogive.core.irt.models.bank import MODELS, Bank, Code
from ogive.core.notices import unused_option
from ogive.core.numerics.arrays import Bools
from ogive.core.numerics.normal import Normal
from ogive.core.store.services import Services

# What each distribution does not go with.
_EXCLUDED = {
    "classes": ("model", "link", "dimensions", "anchors", "priors", "keys", "constraints", "difficulty", "person"),
    "histogram": ("covariates", "difficulty"),
}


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
    anchors: Bank | None
    difficulty: Difficulty | None
    formula_columns: frozenset[str]  # the item columns that `difficulty` is for
    rotation: Rotation | None  # if there are several exploratory factors

    @property
    def covered(self) -> Bools:
        """The items whose intercepts come from the difficulty formula."""
        return np.array([column in self.formula_columns for column in self.columns]) & ~self.anchored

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
    rotation = plan_rotation(request)
    difficulty = plan_difficulty(request, dataset)
    person = request.person and dataset.column(request.person, "/person").name
    background = replace(background, person=person, facets=difficulty.columns if difficulty else ())
    anchors = resolve_bank(request.anchors, services, "/anchors") if request.anchors is not None else None

    columns = _item_columns(request, dataset, background)
    # Under a formula's dataset columns, anchors have ids such as `essay:r2`, and are found once the rows are read.
    fixed = {} if background.facets else match_anchors(anchors, columns)
    dimensions, loads = _q_matrix(request, dataset, columns, anchors, list(fixed))
    if distribution not in ("normal", "classes") and len(dimensions) > 1:
        message = f"The distribution `{distribution}` has one dimension, not {len(dimensions)}."
        raise InvalidInputError(message, "/latent")
    choices = {field: _by_item(getattr(request, field), field, dataset, columns) for field in ("model", "link")}
    settings, notices = build_settings(
        request, "em" if request.algorithm == "auto" else request.algorithm, distribution
    )
    if rotation and not request.correlated:
        notices.append(unused_option("correlated", "exploratory factors, whose `rotation` says whether they correlate"))
    keys = _keys(request, dataset, columns, choices["model"], [columns[j] for j in fixed])
    known = dict.fromkeys(columns)
    downward = {item_name(name, dataset, known, "/reversed") for name in request.reversed}
    if anchors is not None and fixed:
        fixed = {j: on_dimensions(item, anchors, dimensions) for j, item in fixed.items()}
        for j, item in fixed.items():
            if columns[j] in keys and not item.key:
                fixed[j] = with_key(item, keys[columns[j]], request.special_codes)
        notices += overruled_by_anchors({columns[j]: item for j, item in fixed.items()}, keys, downward)
        notices += anchor_notices(request, anchors, fixed, columns, loads, choices)
        if not background.formula.intercept:
            notices.append(unused_option("0", "`anchors`, which free the intercept of `covariates`"))
    background = replace(background, formula=replace(background.formula, intercept=True))

    parts = joint_parts(request, dataset, columns, dimensions, loads)
    covered = _covered(difficulty, [name for j, name in enumerate(columns) if j not in fixed], choices["model"], parts)
    sharing = [] if difficulty is None or difficulty.crosses_item_with_step else covered
    wishes = Wishes(choices["model"], choices["link"], keys, downward, frozenset(covered), frozenset(sharing))
    items, unusable = blank_items(request, dataset, columns, fixed, parts, loads, wishes)
    bank = Bank(tuple(items), dimensions, Normal.standard(len(dimensions)))
    anchored = np.isin(np.arange(len(items)), list(fixed))
    plan = Plan(
        dataset,
        bank,
        columns,
        anchored,
        background,
        settings,
        notices,
        columns,
        anchors,
        difficulty,
        wishes.covered,
        rotation,
    )
    plan = without_items(plan, unusable, request)

    check_measurement(dataset, plan.bank.items, plan.background)
    check_joints(plan.bank, "/joint_items")
    if distribution != "normal":
        refuse_joints(plan.bank, f"The distribution `{distribution}`", "/latent")
    if person or background.facets:
        refuse_joints(plan.bank, "A person with several rows", "/person")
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
    if kept.sum() < _fewest_items(request):
        raise InvalidInputError(f"Fewer than two of the {len(plan.item_columns):,} items vary.", "/items")
    bank = replace(plan.bank, items=tuple(compress(plan.bank.items, kept)))
    if plan.rotation:
        check_factors(bank.items, len(bank.dimensions))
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
    for field in _EXCLUDED.get(request.latent.distribution, ()):
        if getattr(request, field) not in (None, []):
            message = f"The distribution `{request.latent.distribution}` does not go with `{field}`."
            raise InvalidInputError(message, pointer(field))


def _fewest_items(request: CalibrationRequest) -> int:
    """With several rows for a person, one column can hold all the responses."""
    return 1 if request.person else 2


def _item_columns(request: CalibrationRequest, dataset: Dataset, background: Background) -> list[str]:
    others = {*background.columns, *background.events.values()}
    if request.items is not None:
        columns = [dataset.column(name, pointer("items", j)).name for j, name in enumerate(request.items)]
    elif isinstance(request.dimensions, dict) and request.anchors is None:
        lists = request.dimensions.items()
        named = {dataset.column(name, pointer("dimensions", key)).name for key, names in lists for name in names}
        columns = [name for name in dataset.names if name in named]
    else:
        columns = [name for name in dataset.names if name not in others]
    if repeated := [name for name, count in Counter(columns).items() if count > 1]:
        raise InvalidInputError(f"The list repeats item {listed(repeated)}.", "/items")
    if both := [name for name in columns if name in others]:
        raise InvalidInputError(f"Column {listed(both)} cannot be an item and also describe the persons.", "/items")
    if len(columns) < _fewest_items(request):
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
    elif isinstance(request.dimensions, int):
        dimensions = factor_names(request.dimensions)
        loads = np.ones((len(columns), len(dimensions)), bool)
    else:
        dimensions = tuple(request.dimensions)
        loads = np.zeros((len(columns), len(dimensions)), bool)
        places = {name: j for j, name in enumerate(columns)}
        for d, (dimension, names) in enumerate(request.dimensions.items()):
            for name in names:
                loads[places[item_name(name, dataset, places, pointer("dimensions", dimension))], d] = True
    if idle := [columns[j] for j in np.setdiff1d(np.flatnonzero(~loads.any(axis=1)), fixed).astype(int)]:
        raise InvalidInputError(f"Item {listed(idle)} is in none of the `dimensions`.", "/dimensions")
    return dimensions, loads


def item_name(name: str, dataset: Dataset, items: Mapping[str, Any], at: str) -> str:
    if (column := dataset.column(name, at).name) not in items:
        raise InvalidInputError(f"{quoted(name)} is not among the items.{suggestion(name, items)}", at)
    return column


def _by_item(
    choice: str | Mapping[str, Any] | None, field: str, dataset: Dataset, columns: list[str]
) -> dict[str, Any]:
    """A field that may hold one choice for all items or a map, as a map by column."""
    if choice is None or isinstance(choice, str):
        return dict.fromkeys(columns, choice)
    known = dict.fromkeys(columns)
    return {item_name(name, dataset, known, pointer(field, name)): value for name, value in choice.items()}


def _keys(
    request: CalibrationRequest, dataset: Dataset, columns: list[str], models: Mapping[str, str], anchored: list[str]
) -> dict[str, list[Code]]:
    """By column. Without `keys`, the file's key row serves the new items that are, or may be, binary."""
    if request.keys is not None:
        by_column = _by_item(request.keys, "keys", dataset, columns)
        return {name: key if isinstance(key, list) else [key] for name, key in by_column.items()}
    if request.latent.distribution == "classes":
        return {}
    binary = {name for name in columns if MODELS.get(models.get(name) or "2pl") == "binary"}.difference(anchored)
    return {name: list(key) for name, key in dataset.keys.items() if name in binary}


def _covered(
    difficulty: Difficulty | None, new_columns: list[str], models: Mapping[str, str], parts: Mapping[str, Any]
) -> list[str]:
    """The item columns that a difficulty formula is for."""
    if difficulty is None:
        return []
    covered = {name: None for name in new_columns if name not in parts and difficulty.covers(models.get(name))}
    check_coverage(difficulty, list(covered), [name for name in new_columns if name not in covered])
    return list(covered)
