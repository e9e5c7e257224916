"""Refusing a blueprint that no test meets, by the names of the constraints in conflict."""

from collections.abc import Sequence

import numpy as np

from ogive.core.errors import InvalidInputError, TooLargeError, listed
from ogive.core.irt.delivery.blueprint import Blueprint
from ogive.core.irt.delivery.programmes.conflicts import find_conflict
from ogive.core.irt.delivery.programmes.programme import Programme
from ogive.core.irt.delivery.programmes.search import search
from ogive.core.irt.delivery.programmes.solving import find_any
from ogive.core.numerics.arrays import Ints

# Together these stay within the time that an answer at once may take.
MAX_FEASIBILITY_SECONDS = 40
MAX_CONFLICT_SECONDS = 60


def is_plainly_feasible(blueprint: Blueprint) -> bool:
    """Whether the quick search finds a test. If not, there may still be one."""
    programme = blueprint.programme
    return search(programme, np.zeros(len(programme.lower)), relative_gap=0.0, absolute_gap=1.0).x is not None


def require_feasible(blueprint: Blueprint, at: str = "") -> None:
    """This may take long. `at` points to the design."""
    found = find_any(blueprint.programme, MAX_FEASIBILITY_SECONDS)
    if found.x is not None:
        return
    if not found.is_proven:
        raise TooLargeError(
            f"No test that meets the blueprint was found in {MAX_FEASIBILITY_SECONDS} seconds, though there may be "
            "one. A live step cannot wait so long: loosen its tightest bounds, above all those on sums.",
            f"{at}/blueprint",
        )
    explanation = explain_conflict(blueprint.programme, blueprint.group_of_row, blueprint.names)
    raise InvalidInputError(f"No test meets the blueprint. {explanation}", f"{at}/blueprint")


def explain_conflict(programme: Programme, group_of_row: Ints, names: Sequence[str]) -> str:
    """A sentence on why a programme has no solution."""
    conflict = find_conflict(programme, group_of_row, MAX_CONFLICT_SECONDS)
    in_conflict = [names[group] for group in conflict.groups]
    shown = listed(in_conflict, most=len(in_conflict))
    if len(in_conflict) == 1:
        return f"{shown} cannot hold with this bank."
    if conflict.is_minimal:
        return f"These cannot hold together, but can once any one of them is dropped: {shown}."
    return f"These cannot hold together, and there was no time to find whether all have a part in that: {shown}."
