"""Scoring a file at once, and a dataset as a job."""

from typing import Any

from pydantic import ConfigDict

from ogive.core.analyses.scores.schema import Method, ScoreOptions
from ogive.core.banks.schema import BankRef
from ogive.core.datasets.schema import AnswerOptions, FileOptions, LongOptions
from ogive.core.schemas.base import Result, ResultWarning
from ogive.core.tables.writing import TableFormat


class FileScoreOptions(AnswerOptions, LongOptions, FileOptions, ScoreOptions):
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


class BatchScoreRequest(LongOptions, ScoreOptions):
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
