"""Scoring a table of responses, wide or long, with its other columns passed through."""

import dataclasses
import math
import time
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

import polars as pl

from ogive.core.errors import Notice, listed, quoted
from ogive.core.irt.bank import Bank
from ogive.core.operations.scoring.scorer import MAX_SECONDS, Scorer, scorer_for
from ogive.core.schemas.file_scores import FileScoreOptions
from ogive.core.store.services import Services
from ogive.core.tables.cells import blanked, joined
from ogive.core.tables.item_columns import match_items, mismatches
from ogive.core.tables.long import LongColumns, asks_for_long, find_long_columns, widened
from ogive.core.tables.reading import open_table
from ogive.core.tables.responses import ResponseCoder
from ogive.core.tables.table import ReadOptions, Table, named, positional

MAX_SCORED_FILE_BYTES = 256 * 2**20
# Bounds the codes of persons × all of the bank's items, of which a table may have but a few.
_SLICE_CELLS = 8_000_000
_SLICE_SECONDS = 1.0
_MORE = " Later rows have more of the same."


class Scored(NamedTuple):
    """Some persons: their other columns as typed, named by position, and their scores."""

    passed: pl.DataFrame
    scores: pl.DataFrame


def merged(notices: Iterable[Notice]) -> list[Notice]:
    """The notices of several slices, each once. Of those that list persons, the first stands for all."""
    found: dict[tuple[str, str], Notice] = {}
    for notice in notices:
        key = notice.code, notice.message.partition(" for person")[0]
        first = found.setdefault(key, notice)
        if first != notice and not first.message.endswith(_MORE):
            found[key] = Notice(first.code, first.message + _MORE)
    return list(found.values())


def long_columns(names: list[str], bank: Bank, options: ReadOptions, notices: list[Notice]) -> LongColumns | None:
    """A table is long if the user says so, or if it has the usual three columns and none for an item."""
    if asks_for_long(options) or not match_items(names, bank):
        return find_long_columns(names, options, notices)
    return None


class TableScoring:
    """The scoring of one table, a slice at a time."""

    def __init__(self, table: Table, scorer: Scorer, options: ReadOptions, first_row: int = 0) -> None:
        self.scorer, self.persons, self._first_row, self._found = scorer, 0, first_row, list[Notice]()
        long = long_columns(table.names, scorer.bank, options, table.notices)
        self.table = widened(table, long) if long else table
        names, original = self.table.names, set(table.names)
        self._person = names.index(table.names[long.person]) if long else None
        self.matched = match_items(names, scorer.bank)
        table.notices += mismatches(names, scorer.bank, self.matched)
        others = [j for j in range(len(names)) if j not in self.matched]
        self.passed = [j for j in others if names[j] in original]
        if unknown := [names[j] for j in others if names[j] not in original]:
            message = f"Responses to items that the bank does not have were left out: {listed(unknown)}."
            table.notices.append(Notice("unknown_items", message))
        self._missing = options.missing
        self._coder = ResponseCoder(scorer.codebook, self.matched)

    @property
    def notices(self) -> list[Notice]:
        """Complete after the last slice."""
        return [*self.table.notices, *self._coder.notices(), *self._found]

    def slices(self, at_once: bool = False) -> Iterator[Scored]:
        """With `at_once`, the work is held to the limits of a request that is answered at once."""
        deadline = time.monotonic() + MAX_SECONDS if at_once else math.inf
        for part in self.table.parts:
            if at_once:
                self.scorer.check_work(self.persons + part.height)
            for rows in part.iter_slices(self._slice_rows()):
                yield self._score(rows, deadline - time.monotonic())

    def frame(self, scored: Scored) -> pl.DataFrame:
        """The passed columns under their names, then the scores."""
        names = [self.table.names[j] for j in self.passed]
        taken = {*names, *scored.scores.columns}
        clashes = [k for k, name in enumerate(names) if name in scored.scores.columns]
        for k in clashes:
            while names[k] in taken:
                names[k] = f"input_{names[k]}"
            taken.add(names[k])
        if clashes:
            message = (
                f"Columns named like the scores' own were passed through as {listed([names[k] for k in clashes])}."
            )
            self._found = merged([*self._found, Notice("columns_renamed", message)])
        return named([*scored.passed.get_columns(), *scored.scores.get_columns()], [*names, *scored.scores.columns])

    def _slice_rows(self) -> int:
        scorer = self.scorer
        in_time = max(_SLICE_SECONDS, 10 * scorer.overhead) / scorer.cost
        return max(int(min(in_time, _SLICE_CELLS / max(len(scorer.bank.items), len(scorer.bank.dimensions) ** 2))), 16)

    def _score(self, rows: pl.DataFrame, seconds: float) -> Scored:
        responses = self._coder.code(blanked(rows, self._missing, self.matched), lambda i: self._who(rows, i))
        report = self.scorer.score(responses, self._first_row + self.persons, seconds)
        self.persons += rows.height
        self._found = merged([*self._found, *report.notices])
        columns = report.columns()
        return Scored(positional([rows.to_series(j) for j in self.passed]), named([*columns.values()], [*columns]))

    def _who(self, rows: pl.DataFrame, i: int) -> str:
        if self._person is not None:
            return f"Person {quoted(rows[i, self._person])}"
        label = f" ({self.table.names[self.passed[0]][:40]} {quoted(rows[i, self.passed[0]])})" if self.passed else ""
        return f"Row {self._first_row + self.persons + i + 1:,}{label}"


def score_file(
    file: BinaryIO, bank: Bank, options: FileScoreOptions, services: Services
) -> tuple[pl.DataFrame, list[Notice]]:
    """A file's scores, held in memory so that a fault in its last row can still be answered as one."""
    scorer = scorer_for(bank, options, services)
    # A code that an SPSS file declares missing may have a meaning of its own in this request.
    reading = dataclasses.replace(options.reading(MAX_SCORED_FILE_BYTES), keep=list(options.special_codes or ()))
    with open_table(file, dataclasses.replace(reading, missing=())) as table:
        scoring = TableScoring(table, scorer, reading)
        passed, scores = zip(*scoring.slices(at_once=True), strict=True)
    frame = scoring.frame(Scored(joined(passed), pl.concat(scores, how="vertical_relaxed")))
    return frame, scoring.notices
