"""The dual simplex method on a dense tableau, for the linear relaxation of a `Programme`.

The variables are the programme's n columns, then the sum of each of its R rows, and last the objective. The tableau T
says how the basic variables follow from the others, each of which rests at one of its bounds:

    Δ value[basic[i]] = Σₖ T[i, k] · Δ value[nonbasic[k]]

Its first row is the objective's, and so holds the reduced costs. Every variable has two finite bounds, so any basis is
dual feasible once each nonbasic variable rests at the bound that its reduced cost favours. A search can therefore
change bounds at will, and go on from the tableau that it has.

Most rows of a blueprint never bind, so a row joins the tableau only when it is violated, and leaves when it is slack.
The leaving variable is chosen by the dual steepest edge, and the entering one by the ratio test that flips bounds.
Unsigned counters spare numba its test for negative indices. Nothing here calls BLAS, whose rounding differs
between processors.
"""

from typing import NamedTuple

import numpy as np

from ogive.core.irt.delivery.programmes.programme import Programme
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.jit import inline, kernel, leaf

# How a relaxation ends. CUT_OFF is for one that is infeasible, or whose maximum lies below the cutoff.
OPTIMAL, CUT_OFF, GAVE_UP = range(3)
# The entries of `Tableau.counts`: the rows and columns in use, and how many cells all its pivots have updated.
HEIGHT, WIDTH, WORK = range(3)
NOWHERE = -1

_FEASIBLE = 1e-7
_SMALLEST_PIVOT = 1e-7
_ROUNDING = 1e-12
# A larger tableau, or a longer run of pivots, is better left to a sparse solver.
_MOST_ROWS = 1000
_MOST_CELLS = 4_000_000
_MOST_PIVOTS = 5000
_MOST_WORK = 2_000_000_000
# So many violated rows join at a time. It is a guess that does well in benchmarks/bench_shadow.py.
_ROWS_AT_A_TIME = 16


class Tableau(NamedTuple):
    """Only the first `counts[HEIGHT]` rows and `counts[WIDTH]` columns of `cells` are in use."""

    cells: Floats
    counts: Ints
    basic: Ints  # the variable of each row
    nonbasic: Ints  # the variable of each column
    room: Floats  # for each column, the signed distance from its variable to that variable's other bound
    # These have an entry for each variable.
    value: Floats
    lower: Floats
    upper: Floats
    row_of: Ints
    column_of: Ints
    # Working space.
    sums: Floats
    candidates: Ints
    ratios: Floats
    reaches: Floats


@kernel
def new_tableau(programme: Programme, objective: Floats) -> Tableau:
    """The tableau with no row but the objective's. Fixed columns are left out of it."""
    columns = len(programme.lower)
    rows = len(programme.row_lower)
    variables = columns + rows + 1
    free = np.flatnonzero(programme.lower < programme.upper)
    width = len(free)
    capacity = 1 + min(rows, _MOST_ROWS, _MOST_CELLS // max(width, 1))
    space = max(width, rows)
    tableau = Tableau(
        cells=np.empty((capacity, width)),
        counts=np.array([1, width, 0]),
        basic=np.full(capacity, variables - 1),
        nonbasic=free,
        room=np.empty(width),
        value=np.zeros(variables),
        lower=np.full(variables, -np.inf),
        upper=np.full(variables, np.inf),
        row_of=np.full(variables, NOWHERE),
        column_of=np.full(variables, NOWHERE),
        sums=np.empty(rows),
        candidates=np.empty(space, np.int64),
        ratios=np.empty(space),
        reaches=np.empty(space),
    )
    for j in range(columns):
        tableau.value[j] = tableau.lower[j] = programme.lower[j]
        tableau.upper[j] = programme.upper[j]
        tableau.value[-1] += objective[j] * programme.lower[j]
    for k in range(width):
        j = free[k]
        tableau.column_of[j] = k
        tableau.cells[0, k] = objective[j]
        tableau.room[k] = programme.upper[j] - programme.lower[j]
    return tableau


@leaf
def maximise(tableau: Tableau, programme: Programme, cutoff: float) -> int:
    """Solve the relaxation. The objective falls at every pivot, so it may stop as soon as that reaches `cutoff`."""
    for _ in range(_MOST_PIVOTS):
        _flip_to_favoured_bounds(tableau)
        if tableau.value[-1] <= cutoff:
            return CUT_OFF
        row = _leaving_row(tableau, len(programme.lower))
        if row == NOWHERE:
            violated = _find_violated_rows(tableau, programme)
            if violated == 0:
                return OPTIMAL
            _drop_slack_rows(tableau, len(programme.lower))
            if tableau.counts[HEIGHT] == len(tableau.basic):
                return GAVE_UP
            _add_worst_rows(tableau, programme, violated)
            continue
        leaving = tableau.basic[row]
        target = min(max(tableau.value[leaving], tableau.lower[leaving]), tableau.upper[leaving])
        column = _entering_column(tableau, row, target - tableau.value[leaving])
        if column == NOWHERE:
            return CUT_OFF
        _pivot(tableau, row, column, target)
        tableau.counts[WORK] += tableau.counts[HEIGHT] * tableau.counts[WIDTH]
        if tableau.counts[WORK] > _MOST_WORK:
            break
    return GAVE_UP


@leaf
def set_bounds(tableau: Tableau, j: int, lower: float, upper: float) -> None:
    tableau.lower[j] = lower
    tableau.upper[j] = upper
    column = tableau.column_of[j]
    if column != NOWHERE:
        is_upper_favoured = tableau.cells[0, column] > 0
        _move(tableau, column, upper if is_upper_favoured else lower)
        tableau.room[column] = lower - upper if is_upper_favoured else upper - lower


@leaf
def drop_column(tableau: Tableau, column: int) -> None:
    """Leave a nonbasic variable where it is for good. The last column takes its place."""
    last = tableau.counts[WIDTH] - 1
    dropped = tableau.nonbasic[column]
    for i in range(tableau.counts[HEIGHT]):
        tableau.cells[i, column] = tableau.cells[i, last]
    tableau.nonbasic[column] = tableau.nonbasic[last]
    tableau.room[column] = tableau.room[last]
    tableau.column_of[tableau.nonbasic[column]] = column
    tableau.column_of[dropped] = NOWHERE
    tableau.counts[WIDTH] = last


@inline
def _move(tableau: Tableau, column: int, target: float) -> None:
    """Give a nonbasic variable another value, which the basic ones follow."""
    variable = tableau.nonbasic[column]
    step = target - tableau.value[variable]
    tableau.value[variable] = target
    for i in range(tableau.counts[HEIGHT]):
        tableau.value[tableau.basic[i]] += tableau.cells[i, column] * step


@inline
def _add_multiple(into: Floats, factor: float, row: Floats, width: int) -> None:
    for k in range(np.uint64(width)):
        into[k] += factor * row[k]


@leaf
def _flip_to_favoured_bounds(tableau: Tableau) -> None:
    reduced_costs = tableau.cells[0]
    room = tableau.room
    for k in range(tableau.counts[WIDTH]):
        if reduced_costs[k] * room[k] > _ROUNDING:
            variable = tableau.nonbasic[k]
            _move(tableau, k, tableau.upper[variable] if room[k] > 0 else tableau.lower[variable])
            room[k] = -room[k]


@leaf
def _leaving_row(tableau: Tableau, columns: int) -> int:
    """The row with the largest violation² / ‖its row of the basis's inverse‖², or NOWHERE if none is violated.

    That row of the inverse is in the tableau, in the columns whose variables are the sums of binding rows.
    """
    binding = 0
    for k in range(np.uint64(tableau.counts[WIDTH])):
        if tableau.nonbasic[k] >= columns:
            tableau.candidates[binding] = k
            binding += 1

    steepest_row = NOWHERE
    steepest = 0.0
    for i in range(1, tableau.counts[HEIGHT]):
        variable = tableau.basic[i]
        value = tableau.value[variable]
        violation = max(tableau.lower[variable] - value, value - tableau.upper[variable])
        if violation > _FEASIBLE:
            norm = 1.0 if variable >= columns else _ROUNDING
            for place in range(binding):
                norm += tableau.cells[i, tableau.candidates[place]] ** 2
            if violation**2 > steepest * norm:
                steepest_row = i
                steepest = violation**2 / norm
    return steepest_row


@leaf
def _entering_column(tableau: Tableau, row: int, change: float) -> int:
    """The column that enters when a row's variable must change by so much, or NOWHERE if it cannot.

    A column's `reach` is how much of the change its flip to the other bound would give, and its `ratio` is the
    objective lost for each unit of that. The cheapest columns flip, and the one that completes the change enters.
    """
    terms = tableau.cells[row]
    reduced_costs = tableau.cells[0]
    sign = 1.0 if change > 0 else -1.0
    count = 0
    for k in range(np.uint64(tableau.counts[WIDTH])):
        # Written without a branch, which the processor would guess wrongly half of the time.
        tableau.candidates[count] = k
        count += (sign * terms[k] * tableau.room[k] > 0) & (abs(terms[k]) > _SMALLEST_PIVOT)

    total_reach = 0.0
    for place in range(np.uint64(count)):
        column = np.uint64(tableau.candidates[place])
        tableau.ratios[place] = abs(reduced_costs[column] / terms[column])
        tableau.reaches[place] = abs(terms[column] * tableau.room[column])
        total_reach += tableau.reaches[place]
    needed = abs(change) - _FEASIBLE
    if total_reach < needed:
        return NOWHERE
    return weighted_quantile(tableau.candidates, tableau.ratios, tableau.reaches, count, needed)


@leaf
def weighted_quantile(candidates: Ints, ratios: Floats, reaches: Floats, count: int, needed: float) -> int:
    """The candidate at which the reaches, in the order of the ratios, add up to `needed`. The lists are used up.

    This is selection by partition. The cheapest candidate is the first to be tried, since it is often enough.
    """
    tried = 0
    for place in range(count):
        if ratios[place] < ratios[tried]:
            tried = place
    while True:
        candidate = candidates[tried]
        ratio = ratios[tried]
        cheaper = 0.0
        equal = 0.0
        for place in range(np.uint64(count)):
            cheaper += reaches[place] if ratios[place] < ratio else 0.0
            equal += reaches[place] if ratios[place] == ratio else 0.0
        if cheaper < needed <= cheaper + equal:
            return candidate
        side = -1.0
        if cheaper < needed:
            side = 1.0
            needed -= cheaper + equal
        kept = 0
        for place in range(np.uint64(count)):
            is_kept = side * (ratios[place] - ratio) > 0
            candidates[kept] = candidates[place]
            ratios[kept] = ratios[place]
            reaches[kept] = reaches[place]
            kept += is_kept
        if kept == 0:
            return candidate
        count = kept
        tried = count // 2


@leaf
def _pivot(tableau: Tableau, row: int, column: int, target: float) -> None:
    """Exchange a row's variable, which comes to rest at `target`, with a column's."""
    width = tableau.counts[WIDTH]
    leaving = tableau.basic[row]
    entering = tableau.nonbasic[column]
    pivot_row = tableau.cells[row]
    pivot = pivot_row[column]
    _move(tableau, column, tableau.value[entering] + (target - tableau.value[leaving]) / pivot)
    tableau.value[leaving] = target

    scale = -1.0 / pivot
    for k in range(np.uint64(width)):
        pivot_row[k] *= scale
    pivot_row[column] = 1.0 / pivot
    for i in range(tableau.counts[HEIGHT]):
        if i != row:
            factor = tableau.cells[i, column]
            tableau.cells[i, column] = 0.0
            if abs(factor) > _ROUNDING:
                _add_multiple(tableau.cells[i], factor, pivot_row, width)

    tableau.basic[row] = entering
    tableau.row_of[entering] = row
    tableau.column_of[entering] = NOWHERE
    tableau.nonbasic[column] = leaving
    tableau.column_of[leaving] = column
    tableau.row_of[leaving] = NOWHERE
    span = tableau.upper[leaving] - tableau.lower[leaving]
    tableau.room[column] = span if target == tableau.lower[leaving] else -span


@leaf
def _find_violated_rows(tableau: Tableau, programme: Programme) -> int:
    """Count the violated rows outside the tableau. They are put in `candidates`, and how badly in `ratios`."""
    columns = len(programme.lower)
    start, index, terms = programme.by_column
    sums = tableau.sums
    sums[:] = 0.0
    for j in range(np.uint64(columns)):
        value = tableau.value[j]
        if value != 0.0:
            for place in range(np.uint64(start[j]), np.uint64(start[j + np.uint64(1)])):
                sums[np.uint64(index[place])] += terms[place] * value

    count = 0
    for r in range(len(sums)):
        violation = max(programme.row_lower[r] - sums[r], sums[r] - programme.row_upper[r])
        if violation > _FEASIBLE and tableau.row_of[columns + r] == tableau.column_of[columns + r] == NOWHERE:
            length = programme.by_row.start[r + 1] - programme.by_row.start[r]
            tableau.candidates[count] = r
            tableau.ratios[count] = violation**2 / max(length, 1)
            count += 1
    return count


@leaf
def _drop_slack_rows(tableau: Tableau, columns: int) -> None:
    for i in range(tableau.counts[HEIGHT] - 1, 0, -1):
        dropped = tableau.basic[i]
        if dropped >= columns:
            last = tableau.counts[HEIGHT] - 1
            into = tableau.cells[i]
            source = tableau.cells[last]
            for k in range(np.uint64(tableau.counts[WIDTH])):
                into[k] = source[k]
            tableau.basic[i] = tableau.basic[last]
            tableau.row_of[tableau.basic[i]] = i
            tableau.row_of[dropped] = NOWHERE
            tableau.counts[HEIGHT] = last


@leaf
def _add_worst_rows(tableau: Tableau, programme: Programme, violated: int) -> None:
    free_rows = len(tableau.basic) - tableau.counts[HEIGHT]
    for _ in range(min(violated, free_rows, _ROWS_AT_A_TIME)):
        worst = 0
        for place in range(violated):
            if tableau.ratios[place] > tableau.ratios[worst]:
                worst = place
        tableau.ratios[worst] = -1.0
        _add_row(tableau, programme, tableau.candidates[worst])


@leaf
def _add_row(tableau: Tableau, programme: Programme, r: int) -> None:
    """Make row r's sum a basic variable. A bound that the row lacks is replaced by one that its columns imply."""
    width = tableau.counts[WIDTH]
    row = tableau.counts[HEIGHT]
    cells = tableau.cells[row]
    cells[:width] = 0.0
    start, index, terms = programme.by_row
    extent = 0.0
    for place in range(start[r], start[r + 1]):
        j = index[place]
        extent += abs(terms[place]) * programme.upper[j]
        if tableau.column_of[j] != NOWHERE:
            cells[tableau.column_of[j]] += terms[place]
        elif tableau.row_of[j] != NOWHERE:
            _add_multiple(cells, terms[place], tableau.cells[tableau.row_of[j]], width)

    variable = len(programme.lower) + r
    tableau.value[variable] = tableau.sums[r]
    tableau.lower[variable] = max(programme.row_lower[r], min(-extent, programme.row_upper[r]))
    tableau.upper[variable] = min(programme.row_upper[r], max(extent, programme.row_lower[r]))
    tableau.basic[row] = variable
    tableau.row_of[variable] = row
    tableau.counts[HEIGHT] = row + 1
