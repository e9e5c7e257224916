"""Long tables, with a row per person and item, turned wide."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.numerics.arrays import Ints
from ogive.core.tables.cells import joined
from ogive.core.tables.names import NameIndex, column_names
from ogive.core.tables.table import ReadOptions, Table, part_rows, positional

MAX_LONG_CELLS = 60_000_000
MAX_WIDENED_CELLS = 2_000_000_000

_PEOPLE = ("person", "examinee", "candidate", "student", "respondent", "participant", "subject", "pupil", "user")
PERSON_NAMES = (*(name + end for name in _PEOPLE for end in ("", "id")), "id", "pid")
_USUAL_NAMES = {
    "person": PERSON_NAMES,
    "item": ("item", "itemid", "itemname", "question", "questionid", "variable"),
    "response": ("response", "resp", "score", "itemscore", "answer", "value", "correct"),
}


class LongColumns(NamedTuple):
    """Positions."""

    person: int
    item: int
    response: int


def asks_for_long(options: ReadOptions) -> bool:
    return any((options.person, options.item, options.response))


def find_long_columns(names: list[str], options: ReadOptions, notices: list[Notice]) -> LongColumns | None:
    """The columns that the options name, the rest by their usual names. None if nothing says the table is long."""
    index, found, doubts = NameIndex(names), [], []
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
    if len(set(found)) < 3:
        raise InvalidInputError("`person`, `item` and `response` must be three different columns.")
    notices += doubts
    return LongColumns(*found)


def widened(table: Table, columns: LongColumns) -> Table:
    """A row per person and a column per item, both in order of first appearance.

    Other columns are kept if they are constant within each person. The long table is held in memory.
    """
    frame = _whole(table)
    person, first_rows = _numbered(frame.to_series(columns.person), table.names[columns.person])
    item, item_rows = _numbered(frame.to_series(columns.item), table.names[columns.item])
    if len(first_rows) * len(item_rows) > MAX_WIDENED_CELLS:
        raise TooLargeError(f"Persons times items come to more than {MAX_WIDENED_CELLS:,}.")
    order = np.argsort(person * len(item_rows) + item, kind="stable")
    _refuse_repeats(frame, columns, order, person, item)
    kept = _kept_columns(table, frame, columns, first_rows, person)
    items = frame.to_series(columns.item).gather(item_rows).cast(pl.String).to_list()
    names = column_names([*(table.names[j] for j in kept), *items])
    starts = np.searchsorted(person[order], np.arange(len(first_rows) + 1))
    # The null at the end stands for every pair that has no row.
    responses = frame.to_series(columns.response).extend_constant(None, 1).rechunk()

    def parts() -> Iterator[pl.DataFrame]:
        size = part_rows(len(names))
        for start in range(0, len(first_rows), size):
            stop = min(start + size, len(first_rows))
            rows = order[starts[start] : starts[stop]]
            source = np.full((len(items), stop - start), frame.height, np.uint32)
            source[item[rows], person[rows] - start] = rows
            cells = [frame.to_series(j).gather(first_rows[start:stop]) for j in kept]
            yield positional([*cells, *map(responses.gather, source)])

    notations = table.notations and [table.notations[j] for j in (*kept, *[columns.response] * len(items))]
    reading = dataclasses.replace(table.reading, layout="long")
    return Table(names, parts(), reading, table.notices, len(first_rows), notations=notations)


def _refuse_repeats(frame: pl.DataFrame, columns: LongColumns, order: Ints, person: Ints, item: Ints) -> None:
    repeats = np.flatnonzero((np.diff(person[order]) == 0) & (np.diff(item[order]) == 0))
    if len(repeats):
        first, second = (int(row) for row in order[repeats[0] : repeats[0] + 2])
        raise InvalidInputError(
            f"Person {quoted(frame[first, columns.person])} has item {quoted(frame[first, columns.item])} twice, "
            f"in rows {first + 1:,} and {second + 1:,}."
        )


def _kept_columns(table: Table, frame: pl.DataFrame, columns: LongColumns, first_rows: Ints, person: Ints) -> list[int]:
    """The person's column and those that are constant within each person."""
    people = frame.to_series(columns.person).gather(first_rows).cast(pl.String)
    if len(alike := people.filter(people.str.to_lowercase().str.strip_chars().is_duplicated())):
        message = f"Ids that differ only in case were taken for different persons: {listed(alike.sort().to_list())}."
        table.notices.append(Notice("similar_persons", message))
    others = [j for j in range(frame.width) if j not in columns]
    constant = {j for j in others if frame.to_series(j).gather(first_rows[person]).equals(frame.to_series(j))}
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


def _numbered(cells: pl.Series, name: str) -> tuple[Ints, Ints]:
    """Each row's number among the distinct values (rows,), and the row where each of those first appears."""
    if cells.dtype == pl.String:
        cells = cells.str.replace_all(r"\s+", " ").str.strip_chars().str.normalize("NFC").replace("", None)
    if cells.has_nulls():
        raise InvalidInputError(f"Column {quoted(name)} is empty in row {cells.is_null().arg_true()[0] + 1:,}.")
    firsts = cells.arg_unique().sort()
    numbers = cells.replace_strict(cells.gather(firsts), pl.int_range(len(firsts), eager=True))
    return numbers.to_numpy(), firsts.to_numpy().astype(np.int64)
