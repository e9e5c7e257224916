"""A model's fit from start to end: fit it, hold each group's model against its persons, and test the moments."""

import math
from typing import Any

import numpy as np
import polars as pl

from ogive.core.analyses.fitting.results import result_warnings
from ogive.core.analyses.model_fit.comparison import compare
from ogive.core.analyses.model_fit.fitted import Fitted, from_bank, from_calibration
from ogive.core.analyses.model_fit.flags import fit_flags
from ogive.core.analyses.model_fit.plan import BankPlan, check_pairs, make_plan, within
from ogive.core.analyses.model_fit.schema import ItemDeviation, ModelFitRequest, ModelFitResult
from ogive.core.errors import Notice, listed
from ogive.core.irt.fit.item_pairs import item_pairs
from ogive.core.irt.fit.limited_information import Group, indices, moment_tests
from ogive.core.irt.fit.margins import Margins, observed_tables
from ogive.core.irt.fit.moment_covariance import moment_count
from ogive.core.irt.fit.posterior_fit import PosteriorFit, posterior_fit
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.blas import one_thread
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.stages import part_of
from ogive.core.store.services import Services

# The test needs a few matrices of a group's moments by its moments, and one of all groups' moments by the parameters.
MAX_MOMENTS = 5_500
MAX_DERIVATIVES = 40_000_000

# The χ² distribution holds in large samples. This bound is a rule of thumb.
_FEW_PERSONS = 100
_PAIR_COLUMNS = ("id", "group", "first", "second", "responses", "residual_correlation", "q3", "ld_x2", "ld_df", "ld_p")
# Where the stages end, as shares of the progress.
_FITTED = 0.3
_COMPARED = 0.5
_PAIRED = 0.6


def run(request: ModelFitRequest, services: Services, progress: Progress) -> Outcome:
    plan = make_plan(request, services)
    with one_thread():
        if isinstance(plan.model, BankPlan):
            fitted = from_bank(request, plan.model, part_of(progress, 0.0, _FITTED))
        else:
            with within("/calibration"):
                fitted = from_calibration(plan.model, services, part_of(progress, 0.0, _FITTED))
        check_pairs(fitted.bank, len(fitted.persons.group_names))
        rival = None
        if plan.compare is not None:
            with within("/compare"):
                rival = from_calibration(plan.compare, services, part_of(progress, _FITTED, _COMPARED))
        return _assess(fitted, rival, progress)


def _assess(fitted: Fitted, rival: Fitted | None, progress: Progress) -> Outcome:
    names = fitted.persons.group_names
    groups = []
    posteriors = []
    for g, model in enumerate(fitted.models_at(fitted.x)):
        progress(_COMPARED + (_PAIRED - _COMPARED) * g / len(names), "Comparing the pairs of items")
        sample = fitted.sample(g)
        margins = Margins(model)
        groups.append(Group(margins, sample, observed_tables(margins.categories, sample)))
        posteriors.append(posterior_fit(model, fitted.structure(model), sample))
    log_likelihood = fitted.log_likelihood or sum(posterior.log_likelihood for posterior in posteriors)
    comparison, comparison_notices = compare(fitted, log_likelihood, rival) if rival else (None, [])

    ids = [item.id for item in fitted.bank.items]
    pairs = pl.concat(_pair_table(ids, *each) for each in zip(names, groups, posteriors, strict=True))
    items = [
        ItemDeviation(id=item, group=name, rmsd=rmsd, md=md)
        for name, posterior in zip(names, posteriors, strict=True)
        for item, rmsd, md in zip(ids, posterior.rmsd, posterior.md, strict=True)
        if len(fitted.bank.dimensions) == 1
    ]
    test, test_notices = _test(fitted, groups, part_of(progress, _PAIRED, 1.0))
    correlations = pairs["residual_correlation"].drop_nulls().to_numpy()
    result = ModelFitResult(
        observations=len(fitted.persons.positions),
        dropped=fitted.persons.dropped,
        converged=fitted.converged,
        log_likelihood=log_likelihood,
        parameter_count=len(fitted.x),
        type="M2" if (fitted.bank.arrays.size == 2).all() else "C2",
        **test,
        srmsr=math.sqrt(np.square(correlations).mean()) if len(correlations) else None,
        items=items,
        comparison=comparison,
        flags=fit_flags(items, pairs),
        warnings=result_warnings([*fitted.notices, *test_notices, *_pair_notices(pairs), *comparison_notices]),
    )
    tables = {"item_pairs": pairs}
    if items:
        tables["items"] = pl.DataFrame([item.model_dump() for item in items], infer_schema_length=None)
    return Outcome(result, tables)


def _pair_table(ids: list[str], name: str, group: Group, posterior: PosteriorFit) -> pl.DataFrame:
    first, second = group.margins.categories.pairs
    columns = item_pairs(group.margins, group.tables)._asdict()
    columns |= {"first": pl.Series(ids)[first], "second": pl.Series(ids)[second], "q3": posterior.q3[first, second]}
    table = pl.DataFrame(columns, nan_to_null=True)
    return table.with_columns(id=pl.col("first") + ":" + pl.col("second"), group=pl.lit(name)).select(_PAIR_COLUMNS)


def _test(fitted: Fitted, groups: list[Group], progress: Progress) -> tuple[dict[str, Any], list[Notice]]:
    """The result's fields for M2 or C2, and why any are null."""
    moments = moment_count(fitted.bank.arrays.size)
    if moments > MAX_MOMENTS or moments * len(groups) * len(fitted.x) > MAX_DERIVATIVES:
        message = (
            f"The overall test was left out: it takes {MAX_MOMENTS:,} moments a group, and {MAX_DERIVATIVES:,} of "
            f"moments × groups × parameters. Here those are {moments:,} × {len(groups):,} × {len(fitted.x):,}. "
            "The pairs and `srmsr` are given."
        )
        return {}, [Notice("too_many_moments", message)]
    test, baseline = moment_tests(groups, fitted.models_at, fitted.x, progress)
    if not test.df:
        message = "The model has as many parameters as there are moments, so nothing is left to test. Use more items."
        return {"df": 0}, [Notice("no_degrees_of_freedom", message)]
    fields = test._asdict() | indices(test, baseline, float(fitted.persons.weights.sum()))._asdict()
    return fields, _size_notices(fitted, groups)


def _size_notices(fitted: Fitted, groups: list[Group]) -> list[Notice]:
    names = fitted.persons.group_names
    small = [name for name, group in zip(names, groups, strict=True) if group.sample.weights.sum() < _FEW_PERSONS]
    message = (
        f"Group {listed(small)} has fewer than {_FEW_PERSONS} persons, so p values are rough and RMSD is inflated."
    )
    return [Notice("small_group", message)] if small else []


def _pair_notices(pairs: pl.DataFrame) -> list[Notice]:
    count = pairs["residual_correlation"].null_count()
    message = (
        f"{count:,} of {pairs.height:,} pairs have no residual correlation: nobody answered both items, or one of them "
        "never varies among those who did."
    )
    return [Notice("not_computable", message)] if count else []
