"""Leaving out the rows that are no persons: those that lead, those that sum up, and the header over again.

Only the ends of the table and one column are looked at, so this costs next to nothing however long the table is.
"""

import dataclasses
from array import array
from collections.abc import Iterator

import numpy as np
import polars as pl

from ogive.core.tables.cells import joined, narrowed, number_in
from ogive.core.tables.names import clean_name, unnamed
from ogive.core.tables.persons.leading_rows import MOST_LEADING_ROWS, find_leading_rows
from ogive.core.tables.persons.summary_rows import MOST_SUMMARY_ROWS, find_summary, left_out_notice
from ogive.core.tables.table import Table


def only_persons(table: Table) -> Table:
    """The table without its other rows. A warning quotes their labels."""
    rows = _Persons(table)
    return dataclasses.replace(
        table, parts=rows.parts(), empty_rows=rows.empty_rows, maxima=rows.maxima, key_row=rows.key_row
    )


class _Persons:
    """Positions in `_left_out` and in the source's `empty_rows` count the source's rows."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.empty_rows = array("I")
        self._rows_given = 0

        leading = find_leading_rows(table.names, table.first_part(least_rows=MOST_LEADING_ROWS + 1))
        self.maxima = leading.maxima
        # Several keys belong to several forms, and nothing says who took which.
        self.key_row = leading.key_rows[0] if len(leading.key_rows) == 1 else {}
        self._labels = leading.labels
        self._left_out = list(range(len(leading.labels)))

    def parts(self) -> Iterator[pl.DataFrame]:
        # Each part is held back until the next one shows that it does not end the table.
        held = None
        for part in self._without_headers():
            if held is None:
                held = part
            elif part.height <= MOST_SUMMARY_ROWS and self._may_end_in_summary(held, part):
                held = joined([held, part])
            else:
                yield self._given(held)
                held = part

        notices = self._table.notices
        if self._labels:
            notices.append(left_out_notice(self._labels, "persons"))
        if held is not None:
            summary = find_summary(held)
            notices += summary.notices("persons")
            yield self._given(narrowed(held.head(-len(summary.left_out))) if summary.left_out else held)

    @staticmethod
    def _may_end_in_summary(held: pl.DataFrame, part: pl.DataFrame) -> bool:
        return any(find_summary(joined([held.tail(MOST_SUMMARY_ROWS), part])))

    def _without_headers(self) -> Iterator[pl.DataFrame]:
        """The parts without the leading rows and repeats of the header."""
        leading = len(self._left_out)
        start = 0
        for part in self._table.parts:
            repeats = self._header_repeats(part)
            unwanted = sorted({*range(leading), *repeats})
            new = [start + i for i in repeats if i >= leading]
            if new and self._header_label() not in self._labels:
                self._labels.append(self._header_label())
            self._left_out += new
            start += part.height
            leading = 0
            if unwanted:
                # The words in those rows may have been all that kept a column from being numbers.
                part = narrowed(part[np.delete(np.arange(part.height), unwanted)])
            if part.height:
                yield part

    def _header_label(self) -> str:
        return f"{self._table.names[0]} (the header again)"

    def _header_repeats(self, part: pl.DataFrame) -> list[int]:
        """The rows that equal the header. Names such as A, B, C or 1, 2, 3 could be someone's responses."""
        named = [(j, name) for j, name in enumerate(self._table.names) if name != unnamed(j)]
        words = [j for j, name in named if len(name) > 1 and number_in(name) is None]
        if not words or len(named) < 2 or any(part.to_series(j).dtype != pl.String for j in words):
            return []
        probe = self._table.names[words[0]]
        candidates = part.to_series(words[0]).str.contains(probe, literal=True).arg_true()
        rows = part[candidates]
        same = pl.repeat(True, rows.height, eager=True)
        for j, name in named:
            if not same.any():
                break
            cells = rows.to_series(j).cast(pl.String)
            same &= cells.is_in([cell for cell in cells.drop_nulls().unique() if clean_name(cell) == name])
        return candidates.filter(same).to_list()

    def _given(self, part: pl.DataFrame) -> pl.DataFrame:
        """Count a part's rows, and move the empty rows above them up by the rows that were left out."""
        self._rows_given += part.height
        source = self._table.empty_rows
        if len(source) > len(self.empty_rows):
            places = np.array(source[len(self.empty_rows) :], np.int64)
            places -= np.searchsorted(self._left_out, places)
            self.empty_rows.frombytes(places[places < self._rows_given].astype(np.uint32).tobytes())
        return part
