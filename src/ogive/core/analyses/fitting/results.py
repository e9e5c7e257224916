"""From a fit's arrays to the parts of its result that all fits share."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl

from ogive.core.analyses.fitting.schema import Coefficient, OptimiserRecord
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.formula import Rows, grouping
from ogive.core.inference.estimates import DEFAULT_CONFIDENCE, Combined, t_statistics, two_sided_p, wald_limits
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.optimisers import Optimum
from ogive.core.regression.search import CLOSE_MAXIMUM
from ogive.core.schemas.base import ResultWarning


def with_logicals(frame: pl.DataFrame, dataset: Dataset) -> pl.DataFrame:
    """A dataset gives true and false as 1 and 0. In a formula they are a factor's levels, as in R."""
    logical = [column for column in frame if dataset.column(column.name).type == "boolean"]
    return frame.with_columns(column.cast(pl.Boolean) for column in logical) if logical else frame


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def spread(values: Floats, kept: Bools) -> Floats:
    """The `values` of the kept columns in their places among all, with NaN for the rest."""
    result = np.full(kept.shape, np.nan)
    result[kept] = np.ravel(values)
    return result


def records(**columns: Floats) -> list[dict[str, Any]]:
    """Arrays of one length as rows, with null for what is not finite."""
    table = np.column_stack(list(columns.values()))
    return [dict(zip(columns, map(finite, row), strict=True)) for row in table.tolist()]


def coefficients(
    part: str,
    names: Sequence[str],
    estimates: Floats,
    variances: Floats,
    df: Floats | float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
) -> list[Coefficient]:
    """Rows with t tests and limits on `df`, or with the normal distribution's without. NaN becomes null."""
    with np.errstate(all="ignore"):
        each = Combined(
            estimates, np.sqrt(variances), np.where(np.isnan(estimates), np.nan, np.inf if df is None else df)
        )
        lower, upper = wald_limits(each, confidence).T
        tests = {"statistic": t_statistics(each), "p_value": two_sided_p(each)}
    rows = records(estimate=estimates, se=each.se, df=each.df, lower=lower, upper=upper, **tests)
    return [Coefficient(part=part, name=name, **row) for name, row in zip(names, rows, strict=True)]


def likelihood_fields(log_likelihood: float, parameter_count: int, observations: float) -> dict[str, Any]:
    """The fields of a `FitResult` that follow from a maximised likelihood."""
    return {
        "log_likelihood": finite(log_likelihood),
        "parameter_count": parameter_count,
        "aic": finite(2.0 * parameter_count - 2.0 * log_likelihood),
        "bic": finite(math.log(observations) * parameter_count - 2.0 * log_likelihood),
    }


def optimiser_record(optimum: Optimum) -> OptimiserRecord:
    return OptimiserRecord(method=optimum.method, iterations=optimum.iterations, gradient=finite(optimum.distance))


def result_warnings(notices: Iterable[Notice]) -> list[ResultWarning]:
    return [ResultWarning.model_validate(notice) for notice in dict.fromkeys(notices)]


def aliased_notices(names: Sequence[str], kept: Bools) -> list[Notice]:
    aliased = [name for name, keep in zip(names, kept, strict=True) if not keep]
    message = f"No estimate for {listed(aliased, 50)}: each is constant or a combination of earlier columns."
    return [Notice("aliased", message)] if aliased else []


def convergence_notices(optimum: Optimum) -> list[Notice]:
    message = f"The {optimum.method} search stopped short of the optimum, after {optimum.iterations:,} iterations."
    return [] if optimum.converged else [Notice("not_converged", message)]


def several_maxima_notices(responses: Sequence[str], lead: float | None) -> list[Notice]:
    """Warn if the highest maximum that was found has only a small `lead` over another."""
    if lead is None or lead >= CLOSE_MAXIMUM:
        return []
    message = (
        f"The likelihood of {listed(responses)} has several maxima. The highest one found is reported; the next is "
        f"lower by only {lead:.2g}, which the standard errors do not allow for."
    )
    return [Notice("several_maxima", message)]


def cluster_codes(rows: Rows, column: str | None) -> Ints | None:
    """Each row's cluster, numbered from 0."""
    if column is None:
        return None
    clusters = grouping(rows, column)
    require_clusters(len(clusters.levels), column)
    return clusters.codes


def count_of(clusters: Ints | None) -> int:
    return 0 if clusters is None else int(clusters.max()) + 1


def require_clusters(count: int, column: str | None) -> None:
    if count < 2:
        raise InvalidInputError(f"Column {quoted(column)} makes one cluster; the errors need two or more.", "/cluster")
