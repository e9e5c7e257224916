"""From each focal group's tests to a DIF result and its tables."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import polars as pl

from ogive.core.analyses.dif.schema import DifGroup, DifItem, DifRequest, DifResult
from ogive.core.analyses.fitting.results import result_warnings
from ogive.core.analyses.item_analysis.answers import Answers
from ogive.core.analyses.item_analysis.schema import GroupFlag
from ogive.core.errors import Notice, listed, quoted
from ogive.core.irt.dif.screening import Screening
from ogive.core.jobs.kinds import Outcome

_CURVE_COLUMNS = {"id": pl.String, "group": pl.String} | dict.fromkeys(("at", "reference", "focal"), pl.Float64)
_COMMON_COLUMNS = ("id", "group", "statistic", "df", "p_value", "p_adjusted", "flagged")
_OWN_COLUMNS = {
    "mantel_haenszel": ("responses", "class", "effect_size", "smd", "odds_ratio", "delta", "delta_se"),
    "logistic": ("responses", "class", "effect_size", "uniform_p", "nonuniform_p", "group_coefficient"),
    "sibtest": ("responses", "beta", "beta_se"),
    "likelihood_ratio": ("signed_difference", "unsigned_difference"),
    "wald": ("signed_difference", "unsigned_difference"),
}
_ADVICE = {
    "A": "The difference is negligible (class A), and needs no action.",
    "B": "The difference is moderate (class B): have its content reviewed, and prefer another item if there is one.",
    "C": "The difference is large (class C): keep it only if a review finds that the cause is meant to be tested.",
    None: "Judge by its effect size whether that matters, and if so have its wording and content reviewed.",
}
# A signed difference under this share of the unsigned one comes from curves that cross.
_CROSSING_SHARE = 0.5
_MOST_NAMED = 50


class Comparison(NamedTuple):
    """A focal group's tests. `summed` has the effects on the summed score, by the result's names for them."""

    name: str
    observations: int
    screening: Screening
    summed: Mapping[str, float]


def report(request: DifRequest, answers: Answers, reference: str, comparisons: Sequence[Comparison]) -> Outcome:
    ids = [item.id for item in answers.items]
    items = [item for comparison in comparisons for item in _items(comparison, ids)]
    groups = [
        DifGroup(
            name=name,
            observations=observations,
            anchor_items=list(compress(ids, screening.anchors)),
            rounds=screening.rounds,
            **summed,
        )
        for name, observations, screening, summed in comparisons
    ]
    notices = [notice for comparison in comparisons for notice in _notices(comparison, ids)]
    result = DifResult(
        observations=len(answers.rows),
        dropped=answers.dropped,
        method=request.method,
        reference_group=reference,
        converged=all(comparison.screening.converged for comparison in comparisons),
        groups=groups,
        items=items,
        flags=[_flag(item, reference) for item in items if item.flagged],
        warnings=result_warnings([*answers.notices, *notices]),
    )
    item_table = pl.DataFrame([item.model_dump() for item in items], infer_schema_length=None)
    curves = [point for comparison in comparisons for point in _curve_points(comparison, ids)]
    tables = {
        "items": item_table.select(*_COMMON_COLUMNS, *_OWN_COLUMNS[request.method]),
        "curves": pl.DataFrame(curves, _CURVE_COLUMNS, orient="row").fill_nan(None),
    }
    return Outcome(result, tables)


def _items(comparison: Comparison, ids: list[str]) -> Iterator[DifItem]:
    found = comparison.screening
    for j, test, p_adjusted, flagged in zip(found.tested, found.tests, found.p_adjusted, found.flagged, strict=True):
        fields = {
            "id": ids[j],
            "group": comparison.name,
            "statistic": test.statistic,
            "df": test.df,
            "p_value": test.p_value,
            "p_adjusted": p_adjusted,
            "flagged": bool(flagged),
            "class": test.size_class,
        }
        yield DifItem.model_validate({**fields, **test.details})


def _curve_points(comparison: Comparison, ids: list[str]) -> Iterator[tuple[Any, ...]]:
    for j, test in zip(comparison.screening.tested, comparison.screening.tests, strict=True):
        if test.curves is not None:
            for point in zip(*(values.tolist() for values in test.curves), strict=True):
                yield ids[j], comparison.name, *point


def _flag(item: DifItem, reference: str) -> GroupFlag:
    focal = quoted(item.group)
    reference = quoted(reference)
    advantage = _focal_advantage(item)
    if math.isnan(advantage):
        code, meaning = "differs", f"Its scores go with ability in another way in {focal} than in {reference}."
    elif advantage > 0:
        code, meaning = "favours_focal", f"At the same ability, {focal} scores higher on it than {reference}."
    else:
        code, meaning = "favours_reference", f"At the same ability, {focal} scores lower on it than {reference}."
    return GroupFlag(id=item.id, group=item.group, code=code, message=f"{meaning} {_ADVICE[item.size_class]}")


def _focal_advantage(item: DifItem) -> float:
    """NaN if the method gives no direction, or the curves cross."""
    if item.smd is not None:
        return item.smd
    if item.group_coefficient is not None and (item.uniform_p or 0.0) <= (item.nonuniform_p or 0.0):
        return item.group_coefficient
    if item.beta is not None:
        return -item.beta
    if item.signed_difference and abs(item.signed_difference) >= _CROSSING_SHARE * (item.unsigned_difference or 0.0):
        return item.signed_difference
    return math.nan


def _notices(comparison: Comparison, ids: list[str]) -> Iterator[Notice]:
    found = comparison.screening
    group = quoted(comparison.name)
    troubled = defaultdict(list)
    for j, test in zip(found.tested, found.tests, strict=True):
        if test.trouble:
            troubled[test.trouble].append(ids[j])
    for trouble, names in troubled.items():
        yield Notice("not_computable", f"In {group}, item {listed(names, _MOST_NAMED)} has nulls: {trouble}.")
    if not found.converged:
        cause = (
            "every item was flagged" if found.flagged.all() else f"the anchors still changed in round {found.rounds}"
        )
        message = f"Purification did not settle in {group}: {cause}. The last round is reported."
        yield Notice("not_converged", f"{message} Try an `adjust`, or name the `anchor_items`.")
