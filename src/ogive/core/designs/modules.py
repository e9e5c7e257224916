"""Checking the stages of a multistage test."""

import math
from collections.abc import Sequence

import numpy as np

from ogive.core.banks.checks.bank import item_positions
from ogive.core.designs.schema import StageSpec
from ogive.core.errors import InvalidInputError, listed, quoted, suggestion
from ogive.core.irt.delivery.stages import Module, Stage
from ogive.core.irt.models.bank import Bank
from ogive.core.tables.names import refuse_repeats


def build_stages(specs: Sequence[StageSpec], bank: Bank, at: str) -> list[Stage]:
    """`at` points to the stages in the request."""
    stages: list[Stage] = []
    is_used = np.zeros(len(bank.items), np.bool_)
    for place, spec in enumerate(specs):
        here = f"{at}/{place}"
        stage = _build_stage(spec, bank, here)
        _check_paths(stages[-1].modules if stages else [], stage.modules, here)
        items = np.unique(np.concatenate([module.items for module in stage.modules]))
        if repeated := [bank.items[j].id for j in items[is_used[items]]]:
            raise InvalidInputError(f"Stage {place + 1} has items of an earlier stage: {listed(repeated)}.", here)
        is_used[items] = True
        stages.append(stage)
    return stages


def _build_stage(spec: StageSpec, bank: Bank, at: str) -> Stage:
    if spec.route == "theta" and len(bank.dimensions) > 1:
        raise InvalidInputError("Routing by `theta` needs a bank of one dimension.", f"{at}/route")
    refuse_repeats([module.id for module in spec.modules], "Two modules of a stage are named", f"{at}/modules")
    modules = [
        Module(
            id=module.id,
            items=item_positions(bank, module.items, f"{at}/modules/{place}/items"),
            start=-math.inf if module.start is None else module.start,
            after=frozenset(module.after) if module.after else None,
        )
        for place, module in enumerate(spec.modules)
    ]
    return Stage(spec.route, modules)


def _check_paths(previous: Sequence[Module], modules: Sequence[Module], at: str) -> None:
    """Every `after` must name the stage before, and no module of that may be a dead end."""
    known = [module.id for module in previous]
    for place, module in enumerate(modules):
        if unknown := sorted((module.after or frozenset()).difference(known)):
            raise InvalidInputError(
                f"Module {quoted(module.id)} is to follow {quoted(unknown[0])}, which is no module of the stage "
                f"before it.{suggestion(unknown[0], known)}",
                f"{at}/modules/{place}/after",
            )
    for earlier in previous:
        if not any(module.may_follow(earlier) for module in modules):
            raise InvalidInputError(f"No module may follow {quoted(earlier.id)}: name it in an `after`.", at)
