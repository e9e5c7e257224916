"""Scoring a file at once."""

import dataclasses
from typing import BinaryIO

import polars as pl

from ogive.core.analyses.scores.from_table import Scored, TableScoring
from ogive.core.analyses.scores.scorer import scorer_for
from ogive.core.analyses.scores.table_schema import FileScoreOptions
from ogive.core.errors import Notice
from ogive.core.irt.models.bank import Bank
from ogive.core.store.services import Services
from ogive.core.tables.cells import joined
from ogive.core.tables.reading import open_table

MAX_SCORED_FILE_BYTES = 256 * 2**20


def score_file(
    file: BinaryIO, bank: Bank, options: FileScoreOptions, services: Services
) -> tuple[pl.DataFrame, list[Notice]]:
    """A file's scores, held in memory so that a fault in its last row can still be answered as one."""
    scorer = scorer_for(bank, options, services)
    # A code that an SPSS file declares missing may have a meaning of its own in this request.
    reading = dataclasses.replace(options.reading(MAX_SCORED_FILE_BYTES), keep=list(options.special_codes or ()))
    # `missing` applies to the item columns alone, which only the scoring knows.
    with open_table(file, dataclasses.replace(reading, missing=())) as table:
        scoring = TableScoring(table, scorer, reading, options.person_prior)
        passed, scores = zip(*scoring.slices(at_once=True), strict=True)
    frame = scoring.frame(Scored(joined(passed), pl.concat(scores, how="vertical_relaxed")))
    return frame, scoring.notices
