"""Why a programme has no solution, by the deletion filter.

Each group of rows is left out in turn, and stays out if there is still no solution. The groups that remain cannot
hold together, but can once any one of them is dropped.
"""

import time
from typing import NamedTuple

import numpy as np

from ogive.core.irt.delivery.programmes.programme import Programme
from ogive.core.irt.delivery.programmes.solving import find_any
from ogive.core.numerics.arrays import Ints


class Conflict(NamedTuple):
    groups: list[int]
    is_minimal: bool
    """False if the time ran out, so that some of the groups may have no part in the conflict."""


def find_conflict(programme: Programme, group_of_row: Ints, seconds: float) -> Conflict:
    """For a programme that is known to have no solution. Rows of a negative group are never left out."""
    deadline = time.monotonic() + seconds
    groups = np.unique(group_of_row[group_of_row >= 0]).tolist()
    needed: list[int] = []
    is_minimal = True
    for place, group in enumerate(groups):
        time_left = deadline - time.monotonic()
        if time_left <= 0:
            return Conflict(needed + groups[place:], is_minimal=False)
        without_it = programme.without_rows(group_of_row == group)
        # One hard trial must leave time for the others.
        found = find_any(without_it, time_left / 2)
        if found.x is None and found.is_proven:
            programme = without_it
        else:
            needed.append(group)
            is_minimal &= found.x is not None
    return Conflict(needed, is_minimal)
