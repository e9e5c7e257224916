"""Scoring a dataset as a job, in memory that does not grow with the rows of a wide table."""

from collections.abc import Iterator

import polars as pl

from ogive.core.analyses.scores.from_table import TableScoring, long_columns, merged
from ogive.core.analyses.scores.scorer import Scorer, scorer_for
from ogive.core.analyses.scores.table_schema import BatchScoreRequest, BatchScoreResult
from ogive.core.banks.storage import resolve_bank
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import InvalidInputError, Notice, quoted
from ogive.core.jobs.kinds import JobKind, Outcome, Sharding
from ogive.core.numerics.progress import Progress
from ogive.core.schemas.base import ResultWarning
from ogive.core.store.services import Services
from ogive.core.tables.item_columns import match_items, mismatches
from ogive.core.tables.responses import LOWEST_UNUSED, ResponseCoder
from ogive.core.tables.table import ReadOptions, positional

_CELL_SECONDS = 2e-8
_SHARD_SECONDS = 2.0


def check(request: BatchScoreRequest, services: Services) -> None:
    dataset, scorer, options = _prepare(request, services)
    if long_columns(dataset.names, scorer.bank, options, []):
        return
    matched = match_items(dataset.names, scorer.bank)
    mismatches(dataset.names, scorer.bank, matched)
    coder = ResponseCoder(scorer.codebook, matched)
    for position, j in matched.items():
        column = dataset.summary.columns[position]
        # In other notations the listed values are not what the cells say.
        for value in column.values if column.values and dataset.notations[position] == "plain" else ():
            if "," in str(value) and not scorer.bank.items[j].categories:
                continue  # The column's other cells may settle what the comma is.
            try:
                coder.read(j, value)
            except InvalidInputError as error:
                row = f", row {column.stray.row:,}" if column.stray and column.stray.value.strip() == value else ""
                raise InvalidInputError(f"Column {quoted(column.name)}{row}: {error.detail}", "/dataset") from None


def run(request: BatchScoreRequest, services: Services, progress: Progress, shard: int = 0, shards: int = 1) -> Outcome:
    dataset, scorer, options = _prepare(request, services)
    start, stop = (len(dataset.part_rows) * k // shards for k in (shard, shard + 1))
    table = dataset.table(start, stop)
    table.notices += _upload_notices(dataset, scorer)
    scoring = TableScoring(table, scorer, options)
    dimensions = list(scorer.bank.dimensions)
    items = len(scoring.matched)
    result = BatchScoreResult(method=request.method, dimensions=dimensions, persons=0, items=items, warnings=[])
    names = [scoring.table.names[j] for j in scoring.passed]

    def frames() -> Iterator[pl.DataFrame]:
        for scored in scoring.slices():
            passed = positional([dataset.verbatim(*pair) for pair in zip(scored.passed, names, strict=True)])
            yield scoring.frame(scored._replace(passed=passed))
            progress(scoring.persons / (scoring.table.rows or dataset.rows), f"Scored {scoring.persons:,} persons")
        result.persons = scoring.persons
        result.warnings = [ResultWarning.model_validate(notice) for notice in scoring.notices]

    return Outcome(result, {"scores": frames()})


def count_shards(request: BatchScoreRequest, services: Services) -> int:
    """Whole parts, and some seconds' work. A long table's persons may be in any part, so it stays whole."""
    dataset, scorer, options = _prepare(request, services)
    if long_columns(dataset.names, scorer.bank, options, []):
        return 1
    seconds = dataset.rows * (scorer.cost + len(dataset.names) * _CELL_SECONDS)
    return max(min(int(seconds / _SHARD_SECONDS), len(dataset.part_rows)), 1)


def merge(results: list[BatchScoreResult]) -> BatchScoreResult:
    notices = merged(Notice(warning.code, warning.message) for result in results for warning in result.warnings)
    if not all(any(warning.code == LOWEST_UNUSED for warning in result.warnings) for result in results):
        notices = [notice for notice in notices if notice.code != LOWEST_UNUSED]
    warnings = [ResultWarning.model_validate(notice) for notice in notices]
    return results[0].model_copy(update={"persons": sum(result.persons for result in results), "warnings": warnings})


def _upload_notices(dataset: Dataset, scorer: Scorer) -> list[Notice]:
    """The upload's warnings that bear on scores. Categories are read as they were typed, whatever a column's type."""
    has_reals = not all(item.categories for item in scorer.bank.items)
    beside = {"stray_text", "unused_option"} | (set() if has_reals else {"ambiguous_numbers"})
    return [notice for notice in dataset.notices if notice.code not in beside]


def _prepare(request: BatchScoreRequest, services: Services) -> tuple[Dataset, Scorer, ReadOptions]:
    dataset = open_dataset(request.dataset, services)
    scorer = scorer_for(resolve_bank(request.bank, services), request, services)
    return dataset, scorer, ReadOptions(person=request.person, item=request.item, response=request.response)


KIND = JobKind("batch-scores", BatchScoreRequest, BatchScoreResult, check, run, Sharding(count_shards, run, merge))
