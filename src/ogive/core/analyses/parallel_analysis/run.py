"""A parallel analysis from start to end."""

import numpy as np
import polars as pl

from ogive.core.analyses.calibration.persons import Persons
from ogive.core.analyses.calibration.plan import Plan, make_plan
from ogive.core.analyses.calibration.run import read_items
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.analyses.fitting.results import result_warnings
from ogive.core.analyses.parallel_analysis.schema import Component, ParallelAnalysisRequest, ParallelAnalysisResult
from ogive.core.errors import Notice, TooLargeError, listed
from ogive.core.irt.factors.parallel import chance_eigenvalues, eigenvalues, factors_above
from ogive.core.irt.factors.polychoric import LARGEST_CORRELATION, polychoric
from ogive.core.jobs.kinds import Outcome
from ogive.core.numerics.arrays import Codes, Floats
from ogive.core.numerics.progress import Progress
from ogive.core.numerics.stages import part_of
from ogive.core.store.services import Services

# Of the items times the most categories that any has; of the square of that times the replications; and of that in
# turn times the persons.
MAX_TABLE_SIDE = 4_000
MAX_TABLE_CELLS = 1_000_000_000
MAX_PRODUCTS = 10**13
MAX_RESPONSES = 200_000_000

_READ = 0.05
# The search for a correlation ends within this of its bound.
_NEAR_BOUND = 1e-4


def check(request: ParallelAnalysisRequest, services: Services) -> Plan:
    plan = make_plan(_as_calibration(request), services)
    _check_size(plan, plan.dataset.rows, request.replications)
    return plan


def run(request: ParallelAnalysisRequest, services: Services, progress: Progress) -> Outcome:
    plan, persons = read_items(_as_calibration(request), check(request, services), part_of(progress, 0.0, _READ))
    size = plan.bank.arrays.size
    codes, weights = _a_row_for_each_person(plan, persons, request.replications)
    correlations = polychoric(persons.responses.codes, persons.weights, size)
    observed = eigenvalues(correlations)
    chance = chance_eigenvalues(codes, weights, size, request.replications, request.seed, part_of(progress, _READ, 1.0))
    quantiles = np.quantile(chance, request.quantile, axis=0)

    first, second = np.triu_indices(len(size), 1)
    ids = pl.Series(plan.columns)
    values = pl.Series(correlations[first, second], nan_to_null=True)
    pairs = pl.DataFrame({"first": ids.gather(first), "second": ids.gather(second), "correlation": values})
    result = ParallelAnalysisResult(
        factors=factors_above(observed, quantiles),
        components=[
            Component(
                number=k + 1, eigenvalue=observed[k], chance_mean=chance[:, k].mean(), chance_quantile=quantiles[k]
            )
            for k in range(len(size))
        ],
        observations=len(persons.positions),
        dropped=persons.dropped,
        warnings=result_warnings([*plan.notices, *persons.notices, *_pair_notices(pairs)]),
    )
    return Outcome(result, {"correlations": pairs})


def _as_calibration(request: ParallelAnalysisRequest) -> CalibrationRequest:
    return CalibrationRequest(**request.model_dump(exclude={"replications", "quantile"}))


def _check_size(plan: Plan, persons: float, replications: int) -> None:
    items = len(plan.columns)
    side = items * int(plan.bank.arrays.size.max())
    if side > MAX_TABLE_SIDE:
        message = f"The items times their largest number of categories make {side:,}; the limit is {MAX_TABLE_SIDE:,}."
        raise TooLargeError(message, "/items")
    if persons * items > MAX_RESPONSES:
        raise TooLargeError(
            f"{persons:,.0f} persons × {items:,} items is past the limit of {MAX_RESPONSES:,}.", "/dataset"
        )
    most = int(min(MAX_TABLE_CELLS, MAX_PRODUCTS / persons) // side**2)
    if replications > most:
        raise TooLargeError(f"These items and persons allow at most {most:,} replications.", "/replications")


def _a_row_for_each_person(plan: Plan, persons: Persons, replications: int) -> tuple[Codes, Floats]:
    """Persons who share a row must be shuffled apart, or chance would be that of a much smaller sample."""
    weights = persons.weights
    if (weights != np.round(weights)).any():
        return persons.responses.codes, weights
    _check_size(plan, float(weights.sum()), replications)
    codes = np.repeat(persons.responses.codes, weights.astype(np.int64), axis=0)
    return codes, np.ones(len(codes))


def _pair_notices(pairs: pl.DataFrame) -> list[Notice]:
    correlation = pl.col("correlation")
    doubts = {
        "pair_not_answered": (correlation.is_null(), "Nobody answered both items of {}, which count as uncorrelated."),
        "boundary": (
            correlation.abs() > LARGEST_CORRELATION - _NEAR_BOUND,
            f"The correlation is held at ±{LARGEST_CORRELATION} for {{}}, whose tables have empty cells.",
        ),
    }
    notices = []
    for code, (is_doubtful, sentence) in doubts.items():
        if names := [f"{first}:{second}" for first, second, _ in pairs.filter(is_doubtful).iter_rows()]:
            notices.append(Notice(code, sentence.format(listed(names))))
    return notices
