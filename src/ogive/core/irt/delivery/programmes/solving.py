"""The quick search where it serves, and HiGHS where it does not."""

import math

import numpy as np

from ogive.core.irt.delivery.programmes.highs import Effort, solve_with_highs
from ogive.core.irt.delivery.programmes.programme import Programme
from ogive.core.irt.delivery.programmes.search import Found, search
from ogive.core.numerics.arrays import Floats


def solve(programme: Programme, objective: Floats, effort: Effort, needs_proof: bool = False) -> Found:
    """Maximise objective·x. Without `needs_proof`, the search's best solution is taken even if its nodes ran out."""
    found = search(programme, objective, effort.relative_gap, effort.absolute_gap)
    if found.is_proven or (found.x is not None and not needs_proof):
        return found
    thorough = solve_with_highs(programme, objective, effort)
    return found if thorough.x is None and found.x is not None else thorough


def find_any(programme: Programme, seconds: float = math.inf) -> Found:
    return solve(programme, np.zeros(len(programme.lower)), Effort(absolute_gap=1.0, seconds=seconds))
