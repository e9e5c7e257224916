"""Scoring a table of responses, wide or long, with its other columns passed through.

`TableScoring` first settles which columns hold the bank's items. It then codes and scores the rows a slice at a time,
so that a file and a dataset of any length take the same memory.
"""

import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import polars as pl

from ogive.core.analyses.scores.person_priors import PriorReader
from ogive.core.analyses.scores.scorer import MAX_SECONDS, Scorer
from ogive.core.analyses.scores.table_schema import PriorColumns
from ogive.core.errors import Notice, listed, quoted
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.coding import canonical
from ogive.core.notices import no_effect
from ogive.core.tables.columns.missing_codes import blanked
from ogive.core.tables.item_columns import match_items, mismatches
from ogive.core.tables.persons.arranging import arranged
from ogive.core.tables.persons.empty_rows import with_empty_rows
from ogive.core.tables.persons.long import LongColumns, asks_for_long, find_long_columns, widened
from ogive.core.tables.responses import ResponseCoder
from ogive.core.tables.table import ReadOptions, Table, named, positional

# Bounds the codes of persons × all of the bank's items, of which a table may have but a few.
_SLICE_CELLS = 8_000_000
# A slice takes about this long, so that a job can report progress and be cancelled, unless that is too short to
# repay the scorer's fixed cost this many times over.
_SLICE_SECONDS = 1.0
_OVERHEADS_A_SLICE = 10
_FEWEST_SLICE_ROWS = 16
_LONGEST_LABEL = 40
_MORE = " Later rows have more of the same."


class Scored(NamedTuple):
    """Some persons: their other columns as typed, named by position, and their scores."""

    passed: pl.DataFrame
    scores: pl.DataFrame


def merged(notices: Iterable[Notice]) -> list[Notice]:
    """The notices of several slices, each once. Of those that list persons, the first stands for all."""
    found: dict[tuple[str, str], Notice] = {}
    for notice in notices:
        subject, _, _ = notice.message.partition(" for person")
        key = (notice.code, subject)
        first = found.setdefault(key, notice)
        if first != notice and not first.message.endswith(_MORE):
            found[key] = Notice(first.code, first.message + _MORE)
    return list(found.values())


def long_columns(names: list[str], bank: Bank, options: ReadOptions, notices: list[Notice]) -> LongColumns | None:
    """A table is long if the user says so, or if it has the usual three columns and none for an item."""
    if options.answers:
        return None
    if asks_for_long(options) or not match_items(names, bank):
        return find_long_columns(names, options, notices)
    return None


def _unreachable_codes(scorer: Scorer, options: ReadOptions) -> list[Notice]:
    """A warning of special codes that no cell can have, since it is missing before they are looked for."""
    missing = {canonical(code): code for code in ("", *options.missing)}
    codes = [code for key, code in missing.items() if scorer.codebook.special.get(key, "skip") != "skip"]
    message = f"The `special_codes` {listed(codes)} have no effect: a cell that is empty or `missing` is not given."
    return [no_effect(message)] if codes else []


class TableScoring:
    """The scoring of one table, a slice at a time.

    `table` is the table in its wide form. `matched` maps the positions of its item columns to those of the bank's
    items, and `passed` lists the columns that go through to the result. `persons` counts the rows scored so far.
    """

    def __init__(self, table: Table, scorer: Scorer, options: ReadOptions, priors: PriorColumns | None = None) -> None:
        self.scorer = scorer
        self.persons = 0
        self._found = _unreachable_codes(scorer, options)
        self._missing = options.missing

        long = long_columns(table.names, scorer.bank, options, table.notices)
        self.table = widened(table, long) if long else arranged(table, scorer.codebook, options)
        names = self.table.names
        self._person_column = names.index(table.names[long.person]) if long else None
        self.matched = match_items(names, scorer.bank)
        table.notices += mismatches(names, scorer.bank, self.matched)
        self.passed = self._passed_columns(original=set(table.names))
        if not self.passed:
            self.table = with_empty_rows(self.table)
        self._coder = ResponseCoder(scorer.codebook, self.matched, self.table.notations)
        self._prior_reader = PriorReader(priors, names, self.table.notations) if priors else None

    def _passed_columns(self, original: set[str]) -> list[int]:
        """The file's own columns that hold no item. Any other was made from a long table's unknown item."""
        names = self.table.names
        others = [j for j in range(len(names)) if j not in self.matched]
        if unknown := [names[j] for j in others if names[j] not in original]:
            message = f"Responses to items that the bank does not have were left out: {listed(unknown)}."
            self.table.notices.append(Notice("unknown_items", message))
        return [j for j in others if names[j] in original]

    @property
    def notices(self) -> list[Notice]:
        """Complete after the last slice."""
        of_table = self.table.notices
        if self.table.empty_rows and not self.passed:
            message = (
                f"The table has no ids, so its {len(self.table.empty_rows):,} empty row(s) were kept in their places, "
                "as persons without responses."
            )
            of_table = [Notice(each.code, message) if each.code == "empty_rows" else each for each in of_table]
        return [*of_table, *self._coder.notices(), *self._found]

    def slices(self, at_once: bool = False) -> Iterator[Scored]:
        """With `at_once`, the work is held to the limits of a request that is answered at once."""
        deadline = time.monotonic() + MAX_SECONDS if at_once else math.inf
        for part in self.table.parts:
            if at_once:
                self.scorer.check_work(self.persons + part.height, with_priors=bool(self._prior_reader))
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
        seconds = max(_SLICE_SECONDS, _OVERHEADS_A_SLICE * scorer.overhead)
        cells_a_person = max(len(scorer.bank.items), len(scorer.bank.dimensions) ** 2)
        seconds_a_person = scorer.cost + scorer.plan.seconds_an_own_prior if self._prior_reader else scorer.cost
        rows = min(seconds / seconds_a_person, _SLICE_CELLS / cells_a_person)
        return max(int(rows), _FEWEST_SLICE_ROWS)

    def _score(self, rows: pl.DataFrame, seconds: float) -> Scored:
        cells = blanked(rows, self._missing, self.matched)
        responses = self._coder.code(cells, lambda i: self._who(rows, i))
        priors = None
        if self._prior_reader:
            cells = blanked(rows, self._missing, self._prior_reader.columns.values())
            priors = self._prior_reader.read(cells, lambda i: self._who(rows, i))
        report = self.scorer.score(responses, self.table.first_row + self.persons, seconds, priors)
        self.persons += rows.height
        self._found = merged([*self._found, *report.notices])
        columns = report.columns()
        passed = positional([rows.to_series(j) for j in self.passed])
        return Scored(passed, named(list(columns.values()), list(columns)))

    def _who(self, rows: pl.DataFrame, i: int) -> str:
        """How a refusal names the person in row i of a slice."""
        if self._person_column is not None:
            return f"Person {quoted(rows[i, self._person_column])}"
        row = f"Row {self.table.first_row + self.persons + i + 1:,}"
        if not self.passed:
            return row
        first = self.passed[0]
        return f"{row} ({self.table.names[first][:_LONGEST_LABEL]} {quoted(rows[i, first])})"
