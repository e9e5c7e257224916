"""What a DIF request asks for, from a dataset's summary alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive.core.analyses.dif.schema import DifRequest
from ogive.core.analyses.item_analysis.plan import Limits, ScoringPlan, column_names, plan_scoring, require_items
from ogive.core.datasets.storage import open_dataset
from ogive.core.errors import InvalidInputError, TooLargeError, listed, pointer, quoted, suggestion
from ogive.core.numerics.arrays import Bools
from ogive.core.store.services import Services

MAX_GROUPS = 100
OBSERVED_SCORE_LIMITS = Limits(items=1_000, cells=50_000_000)
CALIBRATED_LIMITS = Limits(items=300, cells=10_000_000)
CALIBRATED = ("likelihood_ratio", "wald")


class Plan(NamedTuple):
    scoring: ScoringPlan
    group: str
    match: str | None
    anchors: Bools  # (J,) those of the first round
    tested: Bools
    models: dict[str, str]  # of the items for which the request names one


def make_plan(request: DifRequest, services: Services) -> Plan:
    _check_options(request)
    dataset = open_dataset(request.dataset, services)
    group = dataset.column(request.group, "/group")
    if group.type in ("text", "integer") and group.values is not None:
        reference_place(request, [str(value) for value in group.values])
    elif group.values is None:
        raise too_many_groups(group.name)
    match = None
    if request.match:
        dataset.require_numbers([request.match], "/match")
        match = dataset.column(request.match).name

    limits = CALIBRATED_LIMITS if request.method in CALIBRATED else OBSERVED_SCORE_LIMITS
    scoring = plan_scoring(request, dataset, limits, [name for name in (group.name, match) if name])
    if len(scoring.items) < (1 if match else 2):
        raise InvalidInputError("A DIF analysis needs two items or more, or one and a column to `match` on.", "/items")

    anchors = tested = np.ones(len(scoring.items), bool)
    if request.anchor_items:
        names = column_names(request.anchor_items, dataset, "anchor_items")
        require_items(names, scoring.items, "anchor_items")
        anchors = np.isin(scoring.items, names)
        tested = ~anchors
        if not tested.any():
            raise InvalidInputError("Every item is among the `anchor_items`, so none is left to test.", "/anchor_items")

    models: dict[str, str] = {}
    if isinstance(request.model, dict):
        models = {dataset.column(name, pointer("model", name)).name: model for name, model in request.model.items()}
        require_items(list(models), scoring.items, "model")
    elif request.model:
        models = dict.fromkeys(scoring.items, request.model)
    return Plan(scoring, group.name, match, anchors, tested, models)


def reference_place(request: DifRequest, names: Sequence[str]) -> int:
    """The reference group's place among the groups' `names`, of which there must be neither too few nor too many."""
    if len(names) > MAX_GROUPS:
        raise too_many_groups(request.group)
    name = request.reference_group
    if name is not None and name not in names:
        hint = suggestion(name, names) or f" The groups are {listed(names)}."
        raise InvalidInputError(f"There is no group {quoted(name)}.{hint}", "/reference_group")
    if len(names) < 2:
        raise InvalidInputError(f"Column {quoted(request.group)} must hold two groups or more with scores.", "/group")
    return 0 if name is None else names.index(name)


def too_many_groups(column: str) -> TooLargeError:
    return TooLargeError(f"Column {quoted(column)} has more than {MAX_GROUPS} groups, which is the limit.", "/group")


def _check_options(request: DifRequest) -> None:
    if request.purify and (request.anchor_items or request.match):
        message = (
            "`purify` chooses the anchors of the matching score, so it goes with neither `anchor_items` nor `match`."
        )
        raise InvalidInputError(message, "/purify")
    if request.match and request.method not in ("mantel_haenszel", "logistic"):
        raise InvalidInputError(f"`{request.method}` matches on the anchors, and takes no `match`.", "/match")
    if request.model and request.method not in CALIBRATED:
        raise InvalidInputError("Only the methods `likelihood_ratio` and `wald` take a `model`.", "/model")
