"""Scoring a file at once, and a dataset as a job."""

from typing import Any

from pydantic import ConfigDict

from ogive.core.analyses.scores.schema import Method, ScoreOptions
from ogive.core.banks.schema import BankRef
from ogive.core.datasets.schema import AnswerOptions, FileOptions, LongOptions
from ogive.core.schemas.base import Name, Request, Result, ResultWarning
from ogive.core.tables.writing import TableFormat


class PriorColumns(Request):
    """The columns that hold a normal prior for each person. What is absent or empty comes from the common prior."""

    mean: Name | None = None
    sd: Name | None = None


class TableScoreOptions(ScoreOptions):
    """How to score a table."""

    person_prior: PriorColumns | None = None


class FileScoreOptions(AnswerOptions, LongOptions, FileOptions, TableScoreOptions):
    """How to read a file of responses, and how to score it."""

    format: TableFormat | None = None
    """Of the answer. Overrides `Accept`."""


class FileScores(Result):
    """A scored file."""

    method: Method
    dimensions: list[str]
    warnings: list[ResultWarning]
    scores: list[dict[str, Any]]
    """A row per person: the file's other columns, then `theta`, `se`, …."""


class BatchScoreRequest(LongOptions, TableScoreOptions):
    """A dataset to be scored, wide or long."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"dataset": "0" * 32, "bank": "0" * 32, "method": "wle"}]}
    )

    dataset: str
    bank: BankRef


class BatchScoreResult(Result):
    """The scores are in the table `scores`."""

    method: Method
    dimensions: list[str]
    persons: int
    items: int
    """How many of the bank's items had a column."""
    warnings: list[ResultWarning]
