"""Equating two forms, and carrying the base form's scale to the new one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ogive.core.analyses.at_once import Cost, Json
from ogive.core.analyses.equatings.forms import IRT_METHODS, MAX_DERIVATIVES, check_request, count_tables, item_form
from ogive.core.analyses.equatings.from_dataset import listed_columns
from ogive.core.analyses.equatings.schema import EquatingRequest
from ogive.core.analyses.population import plan_population
from ogive.core.analyses.scores.fields import Fields, as_rows, score_fields
from ogive.core.banks.checks.bank import build_scale
from ogive.core.banks.checks.ordered import check_table_end
from ogive.core.datasets.storage import open_dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed
from ogive.core.irt.integration.estimates import EVALUATION_COST
from ogive.core.irt.linking.equipercentile import chained_equipercentile, equipercentile, frequency_estimation
from ogive.core.irt.linking.irt_equating import observed_score_equating, true_score_equating
from ogive.core.irt.linking.linear_equating import Line, LinearDesign, linear_equating
from ogive.core.irt.linking.smoothing import FittedTable, smoothed
from ogive.core.numerics.arrays import Floats
from ogive.core.store.services import Services

# The cells of a dataset that may be read for an answer at once, and what each takes.
MAX_READ_CELLS = 1_000_000_000
_SECONDS_A_READ_CELL = 3e-8
_SECONDS_A_DERIVATIVE = 3e-8
_BYTES_A_DERIVATIVE = 24
_SECONDS_A_SMOOTHED_CELL = 3e-5
# For forms of items: the evaluations of each category for a raw score's θ, and the seconds of a term of a recursion.
_ROOT_EVALUATIONS = 30
_SECONDS_A_TERM = 1e-9
_BYTES_A_CURVE_CELL = 40


class _Equated(NamedTuple):
    columns: Fields
    """`equated`, and what else the method says of each raw score."""
    base_highest: int
    line: Line | None = None


def cost(request: EquatingRequest, services: Services) -> Cost:
    check_request(request)
    if request.method in IRT_METHODS:
        return _cost_from_items(request, services)
    if request.new.counts and request.base.counts:
        return _cost_from_counts(request.new.counts, request.base.counts, is_smoothed=bool(request.smoothing))
    return _cost_from_datasets(request, services)


def _cost_from_counts(new: Sequence[Any], base: Sequence[Any], is_smoothed: bool) -> Cost:
    cells = sum(len(row) if isinstance(row, list) else 1 for row in (*new, *base))
    derivatives = len(new) * cells
    seconds = derivatives * _SECONDS_A_DERIVATIVE
    if is_smoothed:
        seconds += cells * _SECONDS_A_SMOOTHED_CELL
    return Cost(seconds, min(derivatives, MAX_DERIVATIVES) * _BYTES_A_DERIVATIVE)


def _cost_from_datasets(request: EquatingRequest, services: Services) -> Cost:
    cells = 0
    for side, form in (("new", request.new), ("base", request.base)):
        if form.dataset is not None:
            columns = len(listed_columns(form.total)) + len(listed_columns(form.anchor))
            cells += columns * open_dataset(form.dataset, services, f"/{side}/dataset").rows
    if cells > MAX_READ_CELLS:
        raise TooLargeError(
            f"An equating reads {MAX_READ_CELLS:,} cells at most: give a column of totals, or `counts`."
        )
    # A dataset's table is not known until it is read, so its work is counted as that of the largest.
    seconds = cells * _SECONDS_A_READ_CELL + MAX_DERIVATIVES * _SECONDS_A_DERIVATIVE
    return Cost(seconds, MAX_DERIVATIVES * _BYTES_A_DERIVATIVE)


def _cost_from_items(request: EquatingRequest, services: Services) -> Cost:
    new = item_form(request.new, "new", request.method, services)
    base = item_form(request.base, "base", request.method, services)
    categories = int(new.arrays.size.sum() + base.arrays.size.sum())
    if request.method == "true_score":
        cells = int((new.arrays.size - 1).sum()) * categories
        return Cost(cells * _ROOT_EVALUATIONS * EVALUATION_COST, cells * _BYTES_A_CURVE_CELL)
    cells = categories * plan_population(base, request.prior, request.integration, [new.arrays, base.arrays]).nodes
    return Cost(cells * (EVALUATION_COST + categories * _SECONDS_A_TERM), cells * _BYTES_A_CURVE_CELL)


def run(request: EquatingRequest, services: Services) -> Json:
    check_request(request)
    scale = build_scale(request.scale, "/scale") if request.scale else None
    if scale and not scale.table:
        raise InvalidInputError("`scale` is the base form's look-up scale, and so needs a `table`.", "/scale")
    notices: list[Notice] = []
    equate = _from_items if request.method in IRT_METHODS else _from_counts
    columns, base_highest, line = equate(request, services, notices)
    equated = columns["equated"]

    answer: Json = {"method": request.method}
    if line:
        answer |= line._asdict()
    if scale:
        check_table_end(scale, base_highest, "the base form's highest raw score", "/scale/table")
        answer["table"] = scale.looked_up(equated)
        columns |= score_fields(scale, scale.reported(answer["table"]))
    return answer | {"rows": as_rows({"score": np.arange(len(equated))} | columns), "warnings": notices}


def _from_items(request: EquatingRequest, services: Services, notices: list[Notice]) -> _Equated:
    new = item_form(request.new, "new", request.method, services)
    base = item_form(request.base, "base", request.method, services)
    base_highest = int((base.arrays.size - 1).sum())
    if request.method == "true_score":
        theta, equated = true_score_equating(new.arrays, base.arrays)
        return _Equated({"equated": equated, "theta": theta}, base_highest)
    population = plan_population(base, request.prior, request.integration, [new.arrays, base.arrays])
    notices += population.notices
    equated = observed_score_equating(new.arrays, base.arrays, population.rule(services))
    return _Equated({"equated": equated}, base_highest)


def _from_counts(request: EquatingRequest, services: Services, notices: list[Notice]) -> _Equated:
    new_counts, base_counts = count_tables(request, services, notices)
    if request.method == "levine" and request.anchor != "external":
        notices += _doubt_internal_anchor(new_counts, base_counts)
    new = _fitted(new_counts, "new", request.smoothing)
    base = _fitted(base_counts, "base", request.smoothing)
    weight = request.weight
    if weight is None:
        weight = new_counts.sum() / (new_counts.sum() + base_counts.sum())

    line = None
    if request.method == "equipercentile":
        conversion = equipercentile(new.counts, base.counts)
    elif request.method == "chained_equipercentile":
        conversion = chained_equipercentile(new.counts, base.counts)
    elif request.method == "frequency_estimation":
        _refuse_unshared_anchor_scores(new.counts, base.counts)
        conversion = frequency_estimation(new.counts, base.counts, weight)
    else:
        design = LinearDesign(request.method, weight, is_external=request.anchor == "external")
        line, conversion = linear_equating(new.counts, base.counts, design)
    se = np.sqrt(new.variance(conversion.by_new) + base.variance(conversion.by_base))
    return _Equated({"equated": conversion.equated, "se": se}, len(base_counts) - 1, line)


def _fitted(counts: Floats, side: str, degree: int | None) -> FittedTable:
    table = smoothed(counts, degree) if degree else FittedTable(counts)
    if table is None:
        message = f"The {side} form's counts are too sparse for `smoothing` of degree {degree}: choose a lower one."
        raise InvalidInputError(message, "/smoothing")
    return table


def _refuse_unshared_anchor_scores(new: Floats, base: Floats) -> None:
    if scores := np.flatnonzero(new.any(axis=0) != base.any(axis=0)).tolist():
        raise InvalidInputError(
            f"Only one group has the anchor score(s) {listed(scores)}, so `frequency_estimation` cannot tell how the "
            "other would do there. Use `smoothing`, or a chained method.",
            "/method",
        )


def _doubt_internal_anchor(*tables: Floats) -> list[Notice]:
    if not any(np.triu(table, 1).any() for table in tables):
        return []
    message = "Some anchor scores exceed their totals, which an internal anchor cannot. See `anchor`."
    return [Notice("anchor_not_internal", message)]
