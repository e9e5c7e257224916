"""Long tables, with a row per person and item, turned wide."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.numerics.arrays import Ints
from ogive.core.tables.cells import joined
from ogive.core.tables.names import NameIndex, column_names, folded
from ogive.core.tables.table import ReadOptions, Table, part_rows, positional

MAX_LONG_CELLS = 60_000_000
MAX_WIDENED_CELLS = 2_000_000_000

_PEOPLE = (
    *("person", "examinee", "candidate", "student", "respondent", "participant", "subject", "pupil", "user"),
    *("testtaker", "learner", "patient"),
)
PERSON_NAMES = (*(name + end for name in _PEOPLE for end in ("", "id")), "id", "pid")
_USUAL_NAMES = {
    "person": PERSON_NAMES,
    "item": ("item", "itemid", "itemname", "question", "questionid", "variable"),
    "response": ("response", "resp", "score", "itemscore", "answer", "value", "correct"),
}


class LongColumns(NamedTuple):
    """The positions of a long table's three columns."""

    person: int
    item: int
    response: int
    person_is_guessed: bool = False  # from the name `id`, which may as well number the rows


class _Numbering(NamedTuple):
    """A column's distinct values, numbered in order of first appearance."""

    of_row: Ints  # (rows,) the number of each row's value
    first_rows: Ints  # (values,) the row where each value first appears

    @property
    def size(self) -> int:
        return len(self.first_rows)


def asks_for_long(options: ReadOptions) -> bool:
    """Beside `answers`, `person` says only where the ids stand."""
    return not options.answers and any((options.person, options.item, options.response))


def find_long_columns(names: list[str], options: ReadOptions, notices: list[Notice]) -> LongColumns | None:
    """The columns that the options name, the rest by their usual names. None if nothing says the table is long."""
    index = NameIndex(names)
    found: list[int] = []
    doubts = []
    for role, usual in _USUAL_NAMES.items():
        given = getattr(options, role)
        matches = [index.position(given, f"/{role}")] if given else [index.find(name) for name in usual]
        candidates = [j for j in matches if j is not None]
        if not candidates:
            if asks_for_long(options):
                raise InvalidInputError(f"Name the long table's {role} column with `{role}`.", f"/{role}")
            return None
        found.append(candidates[0])
        if len(candidates) > 1:
            others = listed([names[j] for j in candidates[1:]])
            message = f"{quoted(names[found[-1]])} was taken as the {role}, not {others}. `{role}` chooses another."
            doubts.append(Notice("ambiguous_column", message))
    if len(set(found)) < len(found):
        raise InvalidInputError("`person`, `item` and `response` must be three different columns.")
    notices += doubts
    person, item, response = found
    return LongColumns(person, item, response, not options.person and folded(names[person]) == "id")


def widened(table: Table, columns: LongColumns) -> Table:
    """A row per person and a column per item, both in order of first appearance.

    Other columns are kept if they are constant within each person. The long table is held in memory.
    """
    frame = _whole(table)
    persons = _numbered(frame.to_series(columns.person), table.names[columns.person])
    items = _numbered(frame.to_series(columns.item), table.names[columns.item])
    if columns.person_is_guessed and persons.size == frame.height and items.size > 1:
        raise InvalidInputError(
            f"Column {quoted(table.names[columns.person])} differs in every row, so it numbers the rows and not the "
            f"persons. Name the column of persons with `person`: the table has {listed(table.names)}.",
            "/person",
        )
    if persons.size * items.size > MAX_WIDENED_CELLS:
        raise TooLargeError(f"Persons times items come to more than {MAX_WIDENED_CELLS:,}.")
    # The rows by person, and by item within each person.
    pairs = persons.of_row * items.size + items.of_row
    order = np.argsort(pairs, kind="stable")
    _refuse_repeats(frame, columns, pairs, order)
    _warn_of_similar_ids(frame.to_series(columns.person).gather(persons.first_rows), table.notices)

    kept = _kept_columns(table, frame, columns, persons)
    item_names = frame.to_series(columns.item).gather(items.first_rows).cast(pl.String).to_list()
    names = column_names([*(table.names[j] for j in kept), *item_names])
    parts = _wide_parts([frame.to_series(j) for j in kept], frame.to_series(columns.response), persons, items, order)
    sources = [*kept, *[columns.response] * items.size]
    notations = [table.notations[j] for j in sources] if table.notations else ()
    reading = dataclasses.replace(table.reading, layout="long")
    return Table(names, parts, reading, table.notices, persons.size, notations=notations)


def _wide_parts(
    kept: list[pl.Series], responses: pl.Series, persons: _Numbering, items: _Numbering, order: Ints
) -> Iterator[pl.DataFrame]:
    # Person p has the rows order[starts[p] : starts[p + 1]].
    starts = np.searchsorted(persons.of_row[order], np.arange(persons.size + 1))
    # A null at the end stands for every pair that has no row.
    no_row = len(responses)
    responses = responses.extend_constant(None, 1).rechunk()
    size = part_rows(len(kept) + items.size)
    for first in range(0, persons.size, size):
        stop = min(first + size, persons.size)
        rows = order[starts[first] : starts[stop]]
        source_rows = np.full((items.size, stop - first), no_row, np.uint32)
        source_rows[items.of_row[rows], persons.of_row[rows] - first] = rows
        constants = [cells.gather(persons.first_rows[first:stop]) for cells in kept]
        yield positional([*constants, *map(responses.gather, source_rows)])


def _refuse_repeats(frame: pl.DataFrame, columns: LongColumns, pairs: Ints, order: Ints) -> None:
    repeats = np.flatnonzero(np.diff(pairs[order]) == 0)
    if len(repeats):
        first, second = (int(row) for row in order[repeats[0] : repeats[0] + 2])
        raise InvalidInputError(
            f"Person {quoted(frame[first, columns.person])} has item {quoted(frame[first, columns.item])} twice, "
            f"in rows {first + 1:,} and {second + 1:,}."
        )


def _warn_of_similar_ids(ids: pl.Series, notices: list[Notice]) -> None:
    ids = ids.cast(pl.String)
    alike = ids.filter(ids.str.to_lowercase().str.strip_chars().is_duplicated())
    if len(alike):
        message = f"Ids that differ only in case were taken for different persons: {listed(alike.sort().to_list())}."
        notices.append(Notice("similar_persons", message))


def _kept_columns(table: Table, frame: pl.DataFrame, columns: LongColumns, persons: _Numbering) -> list[int]:
    """The person's column and those that are constant within each person."""
    persons_first_row = persons.first_rows[persons.of_row]
    others = [j for j in range(frame.width) if j not in (columns.person, columns.item, columns.response)]
    constant = {j for j in others if frame.to_series(j).gather(persons_first_row).equals(frame.to_series(j))}
    if varying := [table.names[j] for j in others if j not in constant]:
        table.notices.append(Notice("columns_dropped", f"{listed(varying)} vary within a person and were left out."))
    return sorted([columns.person, *constant])


def _whole(table: Table) -> pl.DataFrame:
    parts, cells = [], 0
    for part in table.parts:
        parts.append(part)
        cells += part.height * part.width
        if cells > MAX_LONG_CELLS:
            raise TooLargeError(f"A long table may have {MAX_LONG_CELLS:,} cells. Split it by person, or make it wide.")
    return joined(parts).rechunk()


def _numbered(cells: pl.Series, name: str) -> _Numbering:
    if cells.dtype == pl.String:
        cells = cells.str.replace_all(r"\s+", " ").str.strip_chars().str.normalize("NFC").replace("", None)
    if cells.has_nulls():
        raise InvalidInputError(f"Column {quoted(name)} is empty in row {cells.is_null().arg_true()[0] + 1:,}.")
    firsts = cells.arg_unique().sort()
    numbers = cells.replace_strict(cells.gather(firsts), pl.int_range(len(firsts), eager=True))
    return _Numbering(numbers.to_numpy(), firsts.to_numpy().astype(np.int64))
