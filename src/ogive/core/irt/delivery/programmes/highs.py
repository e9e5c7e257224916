"""Solving a programme with HiGHS, which is thorough but takes tenths of a second for a test from a real pool."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ogive.core.irt.delivery.programmes.programme import CONTINUOUS, Programme
from ogive.core.irt.delivery.programmes.search import Found
from ogive.core.numerics.arrays import Floats


class Effort(NamedTuple):
    """When to stop. Only a search that no limit on `seconds` stops is sure to repeat."""

    relative_gap: float = 0.0
    absolute_gap: float = 1e-9
    nodes: int = 2**31 - 1
    seconds: float = math.inf


def solve_with_highs(
    programme: Programme, objective: Floats, effort: Effort, watch: Callable[[float], None] | None = None
) -> Found:
    """Maximise objective·x without holding the GIL. `watch` is told the seconds so far, and may raise to stop it."""
    import highspy

    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    options = {
        "output_flag": False,
        # It then starts no threads of its own, which would not survive a fork.
        "threads": 1,
        "mip_rel_gap": effort.relative_gap,
        "mip_abs_gap": effort.absolute_gap,
        "mip_max_nodes": effort.nodes,
        "time_limit": max(effort.seconds, 0.0),
    }
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.passModel(_model(programme, objective))
    _run(solver, watch)

    status = solver.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Found(None, -math.inf, is_proven=True)
    solution = solver.getSolution()
    bound = solver.getInfo().mip_dual_bound
    if not solution.value_valid:
        return Found(None, bound, is_proven=False)
    values = np.array(solution.col_value)
    x = np.where(programme.priority == CONTINUOUS, values, values > 0.5)
    return Found(x, bound, status == highspy.HighsModelStatus.kOptimal)


def _model(programme: Programme, objective: Floats) -> Any:
    import highspy

    model = highspy.HighsLp()
    model.num_col_ = len(programme.lower)
    model.num_row_ = len(programme.row_lower)
    model.sense_ = highspy.ObjSense.kMaximize
    model.col_cost_ = objective
    model.col_lower_ = programme.lower
    model.col_upper_ = programme.upper
    model.row_lower_ = programme.row_lower
    model.row_upper_ = programme.row_upper
    model.a_matrix_.start_ = programme.by_column.start
    model.a_matrix_.index_ = programme.by_column.indices
    model.a_matrix_.value_ = programme.by_column.value
    kinds = highspy.HighsVarType
    model.integrality_ = [kinds.kContinuous if each == CONTINUOUS else kinds.kInteger for each in programme.priority]
    return model


def _run(solver: Any, watch: Callable[[float], None] | None) -> None:
    """An error in `watch` must not pass through HiGHS's own frames, so it interrupts the search and is raised after."""
    errors: list[BaseException] = []

    def on_event(event: Any) -> None:
        try:
            if watch and not errors:
                watch(event.data_out.running_time)
        except BaseException as error:
            errors.append(error)
        if errors:
            event.interrupt()

    if watch:
        solver.cbMipInterrupt.subscribe(on_event)
    solver.run()
    if errors:
        raise errors[0]
