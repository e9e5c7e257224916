"""Scoring a dataset as a job, in memory that does not grow with the rows of a wide table."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from ogive.core.analyses.scores.from_table import TableScoring, long_columns, merged
from ogive.core.analyses.scores.person_priors import PriorReader
from ogive.core.analyses.scores.scorer import Scorer, scorer_for
from ogive.core.analyses.scores.table_schema import BatchScoreRequest, BatchScoreResult
from ogive.core.banks.storage import resolve_bank
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import InvalidInputError, Notice, quoted
from ogive.core.jobs.kinds import Outcome, Sharding
from ogive.core.notices import UNUSED_OPTION
from ogive.core.numerics.progress import Progress
from ogive.core.schemas.base import ResultWarning
from ogive.core.store.services import Services
from ogive.core.tables.choices import KEY_NEVER_GIVEN, LOOK_SCORED
from ogive.core.tables.item_columns import match_items, mismatches
from ogive.core.tables.persons.arranging import arranged
from ogive.core.tables.responses import LOWEST_UNUSED, ResponseCoder
from ogive.core.tables.table import ReadOptions, positional

# What reading and coding a cell takes, and the least work that repays a worker's start on a shard.
_CELL_SECONDS = 2e-8
_SHARD_SECONDS = 2.0
# These warnings speak of all responses, so each holds only if it does in every shard.
_OF_ALL_RESPONSES = (LOWEST_UNUSED, LOOK_SCORED, KEY_NEVER_GIVEN)


class _Batch(NamedTuple):
    dataset: Dataset
    scorer: Scorer
    reading: ReadOptions

    @property
    def is_long(self) -> bool:
        """Whether the table has a row for each response, rather than for each person."""
        return long_columns(self.dataset.names, self.scorer.bank, self.reading, []) is not None


def check(request: BatchScoreRequest, services: Services) -> None:
    """Refuse a dataset without the bank's items, or one whose summary lists a value that is no response."""
    batch = _open_batch(request, services)
    if request.person_prior:
        PriorReader(request.person_prior, batch.dataset.names)  # refuses an unknown column
        batch.scorer.seconds(1, with_priors=True)  # refuses a bank or a rule that takes no such priors
    if batch.is_long:
        return
    dataset, bank = batch.dataset, batch.scorer.bank
    table = dataset.table(0, 1)
    if arranged(table, batch.scorer.codebook, batch.reading) is not table:
        return  # Its columns become responses to items only while it is scored.
    matched = match_items(dataset.names, bank)
    mismatches(dataset.names, bank, matched)
    coder = ResponseCoder(batch.scorer.codebook, matched)
    for position, j in matched.items():
        # In other notations the listed values are not what the cells say.
        if dataset.notations[position] != "plain":
            continue
        column = dataset.summary.columns[position]
        for value in column.values or ():
            if "," in str(value) and not bank.items[j].categories:
                continue  # The column's other cells may settle what the comma is.
            try:
                coder.read(j, value)
            except InvalidInputError as error:
                row = f", row {column.stray.row:,}" if column.stray and column.stray.value.strip() == value else ""
                raise InvalidInputError(f"Column {quoted(column.name)}{row}: {error.detail}", "/dataset") from None


def run(request: BatchScoreRequest, services: Services, progress: Progress, shard: int = 0, shards: int = 1) -> Outcome:
    """Score a shard's parts of the dataset. The scoring happens as the table `scores` is written."""
    dataset, scorer, reading = _open_batch(request, services)
    parts = len(dataset.part_rows)
    table = dataset.table(parts * shard // shards, parts * (shard + 1) // shards)
    table.notices += _upload_notices(dataset, scorer)
    scoring = TableScoring(table, scorer, reading, request.person_prior)
    result = BatchScoreResult(
        method=request.method,
        dimensions=list(scorer.bank.dimensions),
        persons=0,
        items=len(scoring.matched),
        warnings=[],
    )
    passed_names = [scoring.table.names[j] for j in scoring.passed]

    def frames() -> Iterator[pl.DataFrame]:
        for scored in scoring.slices():
            passed = [dataset.verbatim(column, name) for column, name in zip(scored.passed, passed_names, strict=True)]
            yield scoring.frame(scored._replace(passed=positional(passed)))
            progress(scoring.persons / (scoring.table.rows or dataset.rows), f"Scored {scoring.persons:,} persons")
        result.persons = scoring.persons
        result.warnings = [ResultWarning.model_validate(notice) for notice in scoring.notices]

    return Outcome(result, {"scores": frames()})


def count_shards(request: BatchScoreRequest, services: Services) -> int:
    """A shard has whole parts, and some seconds' work. A long table's persons may be in any part, so it stays whole."""
    batch = _open_batch(request, services)
    if batch.is_long:
        return 1
    dataset = batch.dataset
    scoring = batch.scorer.seconds(dataset.rows, with_priors=bool(request.person_prior))
    seconds = scoring + dataset.rows * len(dataset.names) * _CELL_SECONDS
    shards = min(int(seconds / _SHARD_SECONDS), len(dataset.part_rows))
    return max(shards, 1)


def merge(results: list[BatchScoreResult]) -> BatchScoreResult:
    notices = merged(Notice(warning.code, warning.message) for result in results for warning in result.warnings)
    codes_by_shard = [{warning.code for warning in result.warnings} for result in results]
    refuted = set(_OF_ALL_RESPONSES).difference(set.intersection(*codes_by_shard))
    notices = [notice for notice in notices if notice.code not in refuted]
    warnings = [ResultWarning.model_validate(notice) for notice in notices]
    persons = sum(result.persons for result in results)
    return results[0].model_copy(update={"persons": persons, "warnings": warnings})


def _upload_notices(dataset: Dataset, scorer: Scorer) -> list[Notice]:
    """The upload's warnings that bear on scores. Categories are read as they were typed, whatever a column's type."""
    irrelevant = {"stray_text", UNUSED_OPTION}
    if all(item.categories for item in scorer.bank.items):
        irrelevant.add("ambiguous_numbers")
    return [notice for notice in dataset.notices if notice.code not in irrelevant]


def _open_batch(request: BatchScoreRequest, services: Services) -> _Batch:
    dataset = open_dataset(request.dataset, services)
    scorer = scorer_for(resolve_bank(request.bank, services), request, services)
    return _Batch(dataset, scorer, ReadOptions(person=request.person, item=request.item, response=request.response))


SHARDING = Sharding(count=count_shards, run=run, merge=merge)
