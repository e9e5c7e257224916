"""Multistage tests, in which each stage gives one of its modules, chosen by the responses to the earlier stages."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ogive.core.numerics.arrays import Bools, Floats, Ints


class Module(NamedTuple):
    id: str
    items: Ints
    """In the order in which they are given."""
    start: float
    """The least θ or raw score that is routed to it."""
    after: frozenset[str] | None
    """The modules that it may follow, or None for any."""

    def may_follow(self, previous: "Module | None") -> bool:
        return previous is None or self.after is None or previous.id in self.after


class Stage(NamedTuple):
    route: str
    modules: list[Module]


class OpenStage(NamedTuple):
    """The first stage that is not over."""

    route: str
    modules: list[Module]
    """Those that may follow the module that was taken last."""
    is_earlier: Bools
    """Which items belong to the stages before it."""


def open_stage(stages: Sequence[Stage], is_listed: Bools) -> OpenStage | None:
    """A stage is over when all the items of one of its modules are listed. None if all are over."""
    is_earlier = np.zeros(len(is_listed), np.bool_)
    previous = None
    for stage in stages:
        allowed = [module for module in stage.modules if module.may_follow(previous)]
        finished = [module for module in stage.modules if is_listed[module.items].all()]
        if not finished:
            return OpenStage(stage.route, allowed, is_earlier)
        # Modules may share items, so several may be finished. The one that was given is allowed, and holds the rest.
        taken = [module for module in finished if module.may_follow(previous)] or finished
        previous = max(taken, key=lambda module: len(module.items))
        for module in stage.modules:
            is_earlier[module.items] = True
    return None


def module_merits(modules: Sequence[Module], merits: Floats) -> Floats:
    return np.array([merits[module.items].sum() for module in modules])


def reached_module(modules: Sequence[Module], number: float) -> Module:
    """The module with the highest start that the number reaches, or else with the lowest."""
    reached = [module for module in modules if module.start <= number]
    if reached:
        return max(reached, key=lambda module: module.start)
    return min(modules, key=lambda module: module.start)
