"""A quick branch and bound, for a good solution in milliseconds.

It goes depth first, and rounds up the largest fraction of the highest priority, since a test is a few items out of
many. Below the root it keeps only the most promising of the unused items. Its limits count nodes and never seconds,
so the same programme always gets the same answer.
"""

from typing import NamedTuple

import numpy as np

from ogive.core.irt.delivery.programmes.programme import CONTINUOUS, ITEM, Programme
from ogive.core.irt.delivery.programmes.simplex import (
    CUT_OFF,
    GAVE_UP,
    NOWHERE,
    OPTIMAL,
    WIDTH,
    Tableau,
    drop_column,
    maximise,
    new_tableau,
    set_bounds,
    weighted_quantile,
)
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.jit import inline, kernel, leaf

# These were found by trial, and benchmarks/bench_shadow.py holds them. The first is how many unused items stay.
_KEPT_ITEMS = 300
_NODES_TO_IMPROVE = 100
_NODES_TO_FIND = 2000

_WHOLE = 1e-6
# Equal coefficients would stall the simplex method, so each is lowered by up to this share of the largest.
_PERTURBATION = 1e-7
_GOLDEN_RATIO = 0.6180339887498949


class Found(NamedTuple):
    """What a solver found. With no solution, `is_proven` says that there is none."""

    x: Floats | None
    bound: float
    """No solution has a higher objective."""
    is_proven: bool
    """Whether `x` is known to be within the gap that was asked for."""


def search(programme: Programme, objective: Floats, relative_gap: float, absolute_gap: float) -> Found:
    """Maximise objective·x, until the solution is within either gap of the bound or the nodes are used up."""
    scale = np.abs(objective).max() or 1.0
    x, bound, is_proven = _branch_and_bound(programme, objective / scale, relative_gap, absolute_gap / scale)
    if len(x) and programme.misses(x).any():
        # The tableau is never computed afresh, so its rounding errors can grow.
        return Found(None, np.inf, is_proven=False)
    return Found(x if len(x) else None, bound * scale, is_proven)


def relaxed_bound(programme: Programme, objective: Floats) -> float:
    """The maximum of the linear relaxation: −∞ if that is infeasible, and ∞ if it was not found."""
    return search(programme._replace(priority=np.full_like(programme.priority, CONTINUOUS)), objective, 0.0, 0.0).bound


@kernel
def _branch_and_bound(
    programme: Programme, objective: Floats, relative_gap: float, absolute_gap: float
) -> tuple[Floats, float, bool]:
    """The fields of `Found`, with an empty array for no solution."""
    columns = len(objective)
    best = np.empty(0)
    tableau = new_tableau(programme, _perturbed(objective))
    status = maximise(tableau, programme, -np.inf)
    if status != OPTIMAL:
        return best, -np.inf if status == CUT_OFF else np.inf, status == CUT_OFF
    bound = tableau.value[-1]
    gap = max(relative_gap * abs(bound), absolute_gap)
    is_whole_pool = _drop_unpromising_items(tableau, programme) == 0

    # The columns that are fixed on the way to the current node. Each is tried at 1, and then at 0.
    path = np.empty(columns, np.int64)
    depth = 0
    cutoff = -np.inf
    for node in range(_NODES_TO_FIND):
        column = _branching_column(tableau, programme) if status == OPTIMAL else NOWHERE
        if column != NOWHERE:
            path[depth] = column
            depth += 1
            set_bounds(tableau, column, 1.0, 1.0)
        else:
            if status == OPTIMAL:
                best = _solution(tableau, programme)
                cutoff = tableau.value[-1] + gap
                if cutoff >= bound:
                    return best, bound, True
            while depth > 0 and tableau.upper[path[depth - 1]] == 0.0:
                depth -= 1
                set_bounds(tableau, path[depth], 0.0, 1.0)
            if depth == 0:
                return best, bound, is_whole_pool
            set_bounds(tableau, path[depth - 1], 0.0, 0.0)
        if len(best) and node >= _NODES_TO_IMPROVE:
            break
        status = maximise(tableau, programme, cutoff)
        if status == GAVE_UP:
            break
    return best, bound, False


@kernel
def _perturbed(objective: Floats) -> Floats:
    """By the fractional parts of j²·φ. Those of j·φ would leave many pairs of columns with the same difference."""
    perturbed = np.empty(len(objective))
    for j in range(len(objective)):
        multiple = j * j * _GOLDEN_RATIO
        perturbed[j] = objective[j] - _PERTURBATION * (multiple - np.floor(multiple))
    return perturbed


@leaf
def _drop_unpromising_items(tableau: Tableau, programme: Programme) -> int:
    """Drop the items at 0 but for those of the least reduced cost, and return how many are dropped."""
    width = tableau.counts[WIDTH]
    reduced_costs = tableau.cells[0]
    unused = 0
    for k in range(width):
        if _is_unused_item(tableau, programme, k):
            tableau.candidates[unused] = k
            tableau.ratios[unused] = -reduced_costs[k]
            tableau.reaches[unused] = 1.0
            unused += 1
    if unused <= _KEPT_ITEMS:
        return 0
    last_kept = weighted_quantile(tableau.candidates, tableau.ratios, tableau.reaches, unused, float(_KEPT_ITEMS))
    threshold = reduced_costs[last_kept]
    for k in range(width - 1, -1, -1):
        if _is_unused_item(tableau, programme, k) and reduced_costs[k] < threshold:
            drop_column(tableau, k)
    return width - tableau.counts[WIDTH]


@inline
def _is_unused_item(tableau: Tableau, programme: Programme, column: int) -> bool:
    j = tableau.nonbasic[column]
    return j < len(programme.priority) and programme.priority[j] == ITEM and tableau.room[column] > 0


@leaf
def _branching_column(tableau: Tableau, programme: Programme) -> int:
    """The largest fraction among the columns of the highest priority that have one, or NOWHERE."""
    chosen = NOWHERE
    highest = 0.0
    for j in range(len(programme.priority)):
        value = tableau.value[j]
        if _WHOLE < value < 1 - _WHOLE and programme.priority[j] != CONTINUOUS:
            rank = programme.priority[j] + value
            if rank > highest:
                chosen = j
                highest = rank
    return chosen


@kernel
def _solution(tableau: Tableau, programme: Programme) -> Floats:
    x = tableau.value[: len(programme.priority)].copy()
    for j in range(len(x)):
        if programme.priority[j] != CONTINUOUS:
            x[j] = 1.0 if x[j] > 0.5 else 0.0
    return x
