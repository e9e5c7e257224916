"""Scoring a table of responses, wide or long, with its other columns passed through."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import polars as pl

from ogive.core.analyses.scores.scorer import MAX_SECONDS, Scorer
from ogive.core.errors import Notice, listed, quoted
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.coding import canonical
from ogive.core.tables.columns.missing_codes import blanked
from ogive.core.tables.item_columns import match_items, mismatches
from ogive.core.tables.persons.empty_rows import with_empty_rows
from ogive.core.tables.persons.long import LongColumns, asks_for_long, find_long_columns, widened
from ogive.core.tables.responses import ResponseCoder
from ogive.core.tables.table import ReadOptions, Table, named, positional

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


def _unreachable_codes(scorer: Scorer, options: ReadOptions) -> list[Notice]:
    """A warning of special codes that no cell can have, since it is missing before they are looked for."""
    missing = {canonical(code): code for code in ("", *options.missing)}
    codes = [code for key, code in missing.items() if scorer.codebook.special.get(key, "skip") != "skip"]
    message = f"The `special_codes` {listed(codes)} have no effect: a cell that is empty or `missing` is not given."
    return [Notice("unused_option", message)] if codes else []


class TableScoring:
    """The scoring of one table, a slice at a time."""

    def __init__(self, table: Table, scorer: Scorer, options: ReadOptions) -> None:
        self.scorer, self.persons, self._found = scorer, 0, _unreachable_codes(scorer, options)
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
        if not self.passed:
            self.table = with_empty_rows(self.table)
        self._missing = options.missing
        self._coder = ResponseCoder(scorer.codebook, self.matched, self.table.notations)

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
        report = self.scorer.score(responses, self.table.first_row + self.persons, seconds)
        self.persons += rows.height
        self._found = merged([*self._found, *report.notices])
        columns = report.columns()
        return Scored(positional([rows.to_series(j) for j in self.passed]), named([*columns.values()], [*columns]))

    def _who(self, rows: pl.DataFrame, i: int) -> str:
        if self._person is not None:
            return f"Person {quoted(rows[i, self._person])}"
        label = f" ({self.table.names[self.passed[0]][:40]} {quoted(rows[i, self.passed[0]])})" if self.passed else ""
        return f"Row {self.table.first_row + self.persons + i + 1:,}{label}"
