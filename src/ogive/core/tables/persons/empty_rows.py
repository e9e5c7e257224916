"""Putting back the empty rows that the reader skipped, for a table whose persons are known by their place alone."""

import dataclasses
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
import polars as pl

from ogive.core.tables.table import Table, part_rows


def with_empty_rows(table: Table) -> Table:
    """The table with a row of nulls wherever its file has an empty row above a row of data."""
    above = bisect_left(table.empty_rows, table.first_row)
    rows = table.rows and table.rows + bisect_left(table.empty_rows, table.first_row + table.rows) - above
    return dataclasses.replace(table, parts=_parts(table), rows=rows, first_row=table.first_row + above)


def _parts(table: Table) -> Iterator[pl.DataFrame]:
    start, empty = table.first_row, table.empty_rows
    for part in table.parts:
        if places := empty[bisect_left(empty, start) : bisect_left(empty, start + part.height)]:
            source = np.insert(np.arange(part.height, dtype=np.uint32), np.array(places, np.int64) - start, part.height)
            padded, size = part.vstack(part.clear(1)), part_rows(part.width)
            yield from (padded[source[first : first + size]] for first in range(0, len(source), size))
        else:
            yield part
        start += part.height
