"""Marks out of a maximum, as learning platforms export them.

    Moodle               a column `Q. 1 /0.79`
    Canvas, a quiz       a column `1813892: wording`, then one of marks that is headed by the maximum
    Canvas, a gradebook  a row `Points Possible` (see `leading_rows`)
    Google Forms         a column `X [Score]` with cells such as `1.00 / 1`, or `-- / 1` for no mark

A table keeps each mark as a number. When it is scored, a binary item's response is its mark over its maximum.
"""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from ogive.core.errors import Notice, listed
from ogive.core.irt.models.bank import Bank
from ogive.core.tables.cells import narrowed, number_in, numbers
from ogive.core.tables.names import NameIndex
from ogive.core.tables.table import Table, positional

_MARK = r"-?[0-9]+(?:[.,][0-9]+)?"
_NAME_WITH_MAXIMUM = re.compile(rf"(?P<item>.*\S) ?/ ?(?P<maximum>{_MARK})")
_CANVAS_QUESTION = re.compile(r"\s*(?P<item>[0-9]{3,}): ")
# The word in brackets is in the form's language.
_GOOGLE_NAME = re.compile(r"(?P<item>.+) \[[^\[\]]+\]")
_GOOGLE_CELL = rf"^\s*(?:({_MARK})|--) / ({_MARK})\s*$"
_SAMPLE_ROWS = 50


class _MarkColumn(NamedTuple):
    item: int  # the position in the bank
    maximum: float


def with_canvas_marks_named(header: Sequence[str]) -> list[str]:
    """A header in which Canvas's columns of marks, which are headed by a bare maximum, are named as Moodle's are."""
    names = list(header)
    for j in range(1, len(header)):
        question = _CANVAS_QUESTION.match(header[j - 1])
        if question and number_in(header[j]) is not None:
            names[j] = f"{question['item']} /{header[j].strip()}"
    return names


def with_plain_marks(table: Table) -> Table:
    """The table with Google's `1.00 / 1` as the mark alone, and the maximum in `maxima`."""
    candidates = [j for j, name in enumerate(table.names) if _GOOGLE_NAME.fullmatch(name)]
    if not candidates:
        return table
    first = table.first_part().head(_SAMPLE_ROWS)
    columns = set()
    for j in candidates:
        maxima = first.to_series(j).cast(pl.String).drop_nulls().str.extract(_GOOGLE_CELL, 2)
        if len(maxima) and not maxima.has_nulls() and maxima.n_unique() == 1:
            columns.add(j)
            table.maxima[table.names[j]] = number_in(maxima[0]) or 0.0
    parts = (
        narrowed(positional([_mark_alone(cells) if j in columns else cells for j, cells in enumerate(part)]))
        for part in table.parts
    )
    return dataclasses.replace(table, parts=parts) if columns else table


def _mark_alone(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String).str.replace(_GOOGLE_CELL, "${1}")


def with_marks_as_responses(table: Table, bank: Bank, missing: Sequence[str]) -> Table:
    """The table with each column of marks named for its item, and over its maximum if the item is binary.

    Google's column of raw answers to such an item is left out. Cells that are `missing` stay as they are.
    """
    marks = _mark_columns(table, bank)
    if not marks:
        return table
    known = NameIndex(list(bank.positions))
    item_at = list(bank.positions.values())
    served = {mark.item for mark in marks.values()}
    found = [known.find(name) for name in table.names]
    kept = [j for j, at in enumerate(found) if j in marks or at is None or item_at[at] not in served]
    divisors = {j: mark.maximum for j, mark in marks.items() if len(bank.items[mark.item].categories) == 2}
    divisors = {j: maximum for j, maximum in divisors.items() if maximum != 1}
    if divisors:
        message = f"Marks were divided by their maximum in {listed([table.names[j] for j in divisors], 3)}."
        table.notices.append(Notice("marks_divided", message))

    def parts() -> Iterator[pl.DataFrame]:
        for part in table.parts:
            columns = part.get_columns()
            yield positional([_share(columns[j], divisors[j], missing) if j in divisors else columns[j] for j in kept])

    names = [bank.items[marks[j].item].id if j in marks else table.names[j] for j in kept]
    notations = [table.notations[j] for j in kept] if table.notations else ()
    return dataclasses.replace(table, names=names, parts=parts(), notations=notations, maxima={})


def _mark_columns(table: Table, bank: Bank) -> dict[int, _MarkColumn]:
    """The columns of marks that serve an item, by position. An item with a key takes raw choices, and no marks."""
    known = NameIndex(list(bank.positions))
    item_at = list(bank.positions.values())
    columns = {}
    for j, name in enumerate(table.names):
        maximum = table.maxima.get(name)
        found = known.find(name)
        if found is None and (named := _NAME_WITH_MAXIMUM.fullmatch(name)):
            found = known.find(named["item"])
            maximum = number_in(named["maximum"])
        elif found is None and (named := _GOOGLE_NAME.fullmatch(name)):
            found = known.find(named["item"])
        if found is not None and maximum and maximum > 0 and not bank.items[item_at[found]].key:
            columns[j] = _MarkColumn(item_at[found], maximum)
    return columns


def _share(cells: pl.Series, maximum: float, missing: Sequence[str]) -> pl.Series:
    """Marks over their maximum. Any other cell stays, to be read as missing, as a special code, or refused."""
    text = cells.cast(pl.String).str.strip_chars()
    marks = numbers(text.str.replace(",", ".", literal=True), "point")
    is_mark = (marks.is_between(0, maximum) & ~text.is_in(list(missing))).fill_null(False)
    # polars multiplies by the reciprocal, which can leave a full mark short of 1.
    shares = pl.Series(marks.to_numpy() / maximum).cast(pl.String)
    # A number above the maximum may be a special code, but one up to 1 must not pass for a share.
    others = text.zip_with(~marks.is_between(maximum, 1, closed="right").fill_null(False), text + f" of {maximum:g}")
    return shares.zip_with(is_mark, others)
