"""Putting back the empty rows that the reader skipped, for a table whose persons are known by their place alone."""

import dataclasses
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
import polars as pl

from ogive.core.tables.table import Table, part_rows


def with_empty_rows(table: Table) -> Table:
    """The table with a row of nulls wherever its file has an empty row above a row of data."""
    empty_above = bisect_left(table.empty_rows, table.first_row)
    rows = table.rows
    if rows:
        rows += bisect_left(table.empty_rows, table.first_row + rows) - empty_above
    return dataclasses.replace(table, parts=_parts(table), rows=rows, first_row=table.first_row + empty_above)


def _parts(table: Table) -> Iterator[pl.DataFrame]:
    start = table.first_row
    for part in table.parts:
        first = bisect_left(table.empty_rows, start)
        last = bisect_left(table.empty_rows, start + part.height)
        if first == last:
            yield part
        else:
            places = np.array(table.empty_rows[first:last], np.int64) - start
            yield from _with_nulls(part, places)
        start += part.height


def _with_nulls(part: pl.DataFrame, places: np.ndarray) -> Iterator[pl.DataFrame]:
    """The part with a row of nulls before each of `places`, cut anew since there may be very many."""
    padded = part.vstack(part.clear(1))
    null_row = part.height
    source_rows = np.insert(np.arange(part.height, dtype=np.uint32), places, null_row)
    size = part_rows(part.width)
    for start in range(0, len(source_rows), size):
        yield padded[source_rows[start : start + size]]
