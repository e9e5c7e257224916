"""Scoring a dataset as a job, in memory that does not grow with the rows of a wide table."""

from collections.abc import Iterator

import polars as pl

from ogive.core.errors import InvalidInputError, Notice, quoted
from ogive.core.numerics.progress import Progress
from ogive.core.operations.banks import resolve_bank
from ogive.core.operations.datasets import Dataset, open_dataset
from ogive.core.operations.file_scores import TableScoring, long_columns, merged
from ogive.core.operations.jobs.kinds import JobKind, Outcome, Sharding
from ogive.core.operations.scoring.scorer import Scorer, scorer_for
from ogive.core.schemas.base import ResultWarning
from ogive.core.schemas.file_scores import BatchScoreRequest, BatchScoreResult
from ogive.core.store.services import Services
from ogive.core.tables.item_columns import match_items, mismatches
from ogive.core.tables.responses import ResponseCoder
from ogive.core.tables.table import ReadOptions, positional

# Scoring reads the cells as they were typed, so doubts about a column's type are not its own.
_OF_TYPES = ("stray_text", "ambiguous_numbers")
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
        # A boolean column's listed values are 0 and 1, not its cells.
        for value in column.values if column.values and column.type != "boolean" else ():
            try:
                coder.read(j, value)
            except InvalidInputError as error:
                row = f", row {column.stray.row:,}" if column.stray and column.stray.value.strip() == value else ""
                raise InvalidInputError(f"Column {quoted(column.name)}{row}: {error.detail}", "/dataset") from None


def run(request: BatchScoreRequest, services: Services, progress: Progress, shard: int = 0, shards: int = 1) -> Outcome:
    dataset, scorer, options = _prepare(request, services)
    start, stop = (len(dataset.part_rows) * k // shards for k in (shard, shard + 1))
    scoring = TableScoring(dataset.table(start, stop), scorer, options, sum(dataset.part_rows[:start]))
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
        of_reading = [notice for notice in dataset.notices if notice.code not in _OF_TYPES]
        result.warnings = [ResultWarning.model_validate(notice) for notice in of_reading + scoring.notices]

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
    warnings = [ResultWarning.model_validate(notice) for notice in notices]
    return results[0].model_copy(update={"persons": sum(result.persons for result in results), "warnings": warnings})


def _prepare(request: BatchScoreRequest, services: Services) -> tuple[Dataset, Scorer, ReadOptions]:
    dataset = open_dataset(request.dataset, services)
    scorer = scorer_for(resolve_bank(request.bank, services), request, services)
    return dataset, scorer, ReadOptions(person=request.person, item=request.item, response=request.response)


KIND = JobKind("batch-scores", BatchScoreRequest, BatchScoreResult, check, run, Sharding(count_shards, run, merge))
