"""A survey summary from start to end."""

from collections.abc import Iterator
from itertools import accumulate, combinations, pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from ogive.core.analyses.fitting.results import finite, result_warnings, with_logicals
from ogive.core.analyses.sampling.data import SurveyData, is_job, open_survey
from ogive.core.analyses.sampling.design import DesignPlan, failed_replicates_notice, plan_design
from ogive.core.analyses.sampling.schema import SamplingDesign
from ogive.core.analyses.summaries.schema import MeanDifference, SummaryRequest, SummaryResult, SummaryStatistic
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.formula import Rows, complete_rows, grouping
from ogive.core.formula.rows import number_values, present
from ogive.core.inference.estimates import Estimates
from ogive.core.jobs.kinds import Outcome
from ogive.core.notices import no_effect
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.stages import part_of
from ogive.core.store.services import Services
from ogive.core.survey.statistics import Summary, Wanted, group_means, summarise
from ogive.core.survey.variance import Design

MAX_GROUPS = 10_000
MAX_COMPARED_GROUPS = 300

_TABLE_TYPES = {"group": pl.String, "name": pl.String, "level": pl.String, "estimate": pl.Float64, "se": pl.Float64}


class _Plan(NamedTuple):
    data: SurveyData
    design: DesignPlan
    columns: list[str]
    """The variable's plausible values, or the variable itself."""


def check(request: SummaryRequest, services: Services) -> None:
    """A job's table takes too long to open, so its columns are checked when the summary runs."""
    if not is_job(request.dataset, services):
        _make_plan(request, services)


def run(request: SummaryRequest, services: Services, progress: Progress = silent) -> Outcome:
    plan = _make_plan(request, services)
    progress(0.0, "reading the dataset")
    rows = _rows_used(request, plan)
    whole_design, notices = plan.design.read(plan.data.dataset)
    design = whole_design.of_rows(rows.positions)
    if not design.weights.any():
        raise InvalidInputError(f"No row has both {quoted(request.variable)} and a positive weight.", "/variable")
    y = np.stack([number_values(rows, name) for name in plan.columns]).T
    wanted = Wanted(
        cuts=np.array([-np.inf if level.start is None else level.start for level in request.levels]),
        percentiles=np.array(request.percentiles, np.float64),
        variances=1 if request.sampling_variance == "first" else len(plan.columns),
    )

    groups = _groups(rows, request.by) if request.by else {}
    overall = summarise(y, design, wanted)
    by_group = _by_group(y, design, list(groups.values()), wanted, part_of(progress, 0.3, 1.0)) if groups else []
    summaries = [("all", overall), *zip(groups, by_group, strict=True)]

    differences = None
    if len(groups) > MAX_COMPARED_GROUPS:
        message = f"There are no `differences`, since {quoted(request.by)} has over {MAX_COMPARED_GROUPS} groups."
        notices.append(Notice("too_many_pairs", message))
    elif groups:
        differences = _differences(list(groups), group_means(y, design, list(groups.values()), by_group, wanted))
    result = SummaryResult(
        variable=request.variable,
        observations=len(rows),
        standard_errors=plan.design.spec.method,
        statistics=[row for group, summary in summaries for row in _statistics(request, group, summary.statistics)],
        differences=differences,
        warnings=result_warnings([*notices, *_doubts(request, plan, rows, summaries)]),
    )
    return Outcome(result, {"statistics": pl.DataFrame(list(map(dict, result.statistics)), schema=_TABLE_TYPES)})


def _make_plan(request: SummaryRequest, services: Services) -> _Plan:
    data = open_survey(request.dataset, request.plausible_values, services)
    data.dataset.require_numbers([request.variable], "/variable")
    if request.by:
        data.dataset.column(request.by, "/by")
        if data.imputed_among([request.by]):
            raise InvalidInputError(f"{quoted(request.by)} has plausible values, and so cannot make groups.", "/by")
    design = plan_design(request.design or SamplingDesign(method="taylor"), request.weights, data.dataset)
    return _Plan(data, design, data.imputed_among([request.variable]).get(request.variable, [request.variable]))


def _rows_used(request: SummaryRequest, plan: _Plan) -> Rows:
    dataset = plan.data.dataset
    frame = dataset.frame([*plan.columns, *filter(None, (request.by, request.weights))])
    return complete_rows(with_logicals(frame, dataset), plan.columns)


def _groups(rows: Rows, column: str) -> dict[str, Ints]:
    """Each group's places among the rows."""
    has_group = present(rows.frame[column])
    if not has_group.any():
        return {}
    groups = grouping(rows.where(has_group), column)
    if len(groups.levels) > MAX_GROUPS:
        raise TooLargeError(f"{quoted(column)} has {len(groups.levels):,} groups; the limit is {MAX_GROUPS:,}.", "/by")
    in_order = np.flatnonzero(has_group)[np.argsort(groups.codes, kind="stable")]
    ends = np.cumsum(np.bincount(groups.codes))
    return dict(zip(groups.levels, np.split(in_order, ends[:-1]), strict=True))


def _by_group(y: Floats, design: Design, groups: list[Ints], wanted: Wanted, progress: Progress) -> list[Summary]:
    """The rows are put in the groups' order once, after which no group's weights need be gathered."""
    order = np.concatenate(groups)
    y = y.T.take(order, axis=1).T
    design = design.of_rows(order)
    summaries = []
    for start, stop in pairwise([0, *accumulate(map(len, groups))]):
        progress(start / len(order), "summarising the groups")
        members = slice(start, stop)
        summaries.append(summarise(y[members], design.of_rows(members), wanted))
    return summaries


def _statistics(request: SummaryRequest, group: str, found: Estimates) -> Iterator[SummaryStatistic]:
    labels: list[tuple[str, str | None]] = [("mean", None), ("sd", None)]
    labels += [("share", level.name) for level in request.levels]
    labels += [(f"p{percentage:.12g}", None) for percentage in request.percentiles]
    for (name, level), estimate, se in zip(labels, found.values, found.se, strict=True):
        yield SummaryStatistic(group=group, name=name, level=level, estimate=finite(estimate), se=finite(se))


def _differences(names: list[str], means: Estimates) -> list[MeanDifference]:
    values, covariance = means.values, means.covariance
    differences = []
    for i, j in combinations(range(len(names)), 2):
        variance = covariance[i, i] + covariance[j, j] - 2 * covariance[i, j]
        se = np.sqrt(np.maximum(variance, 0.0))
        differences.append(
            MeanDifference(group=names[i], other=names[j], estimate=finite(values[i] - values[j]), se=finite(se))
        )
    return differences


def _doubts(request: SummaryRequest, plan: _Plan, rows: Rows, summaries: list[tuple[str, Summary]]) -> Iterator[Notice]:
    if request.weights and (count := rows.frame[request.weights].null_count()):
        yield Notice("missing_weights", f"{count:,} row(s) have no {quoted(request.weights)}, and count for nothing.")
    if request.plausible_values and len(plan.columns) == 1:
        yield no_effect(f"`plausible_values` has no effect, as it does not name {quoted(request.variable)}.")
    weightless = [group for group, summary in summaries if np.isnan(summary.means[0])]
    if weightless:
        yield Notice("weightless_groups", f"All weights in {listed(weightless)} are 0, so nothing is estimated there.")
    within_one = [group for group, summary in summaries if summary.is_within_one_psu]
    without_errors = [group for group, summary in summaries if np.isnan(summary.statistics.se[0])]
    if emptied := [group for group in without_errors if group not in weightless + within_one]:
        yield failed_replicates_notice(listed(emptied), "leaves no weight there")
    if within_one:
        message = f"The rows of {listed(within_one)} lie in one PSU, so the design gives them no standard errors."
        yield Notice("single_psu", message)
