"""The fast parser of a block of CSV whose records all have one length, with quotes only around cells.

`number_cells` checks the block, and in the same pass reads the columns of numbers, which are the bulk of most files.
polars parses the other columns as text.
"""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from ogive.core.tables.cells import narrowed
from ogive.core.tables.formats.number_cells import EMPTY, FLOAT, INTEGER, NO_VALUE, OTHER, Cells, read_cells

# An unproved cell costs far more in Python than in polars, so past this share polars parses the column.
_MOST_UNPROVED_SHARE = 0.02
# More than any float's text has, so a cell that is cut to this length is still no float.
_MOST_FLOAT_BYTES = 32


class RegularBlock(NamedTuple):
    part: pl.DataFrame
    lines: int  # more than the part's rows, if cells hold line feeds


def parse_regular(block: bytes, separator: str, width: int) -> RegularBlock | None:
    """The part in a block that ends with a line feed, or None if the block is not regular."""
    data = np.frombuffer(block, np.uint8)
    lines = int(np.count_nonzero(data == ord("\n")))
    cells = read_cells(data, ord(separator), width, lines)
    if cells is None:
        return None
    kinds = np.bitwise_or.reduce(cells.kinds, axis=1)
    columns = _integer_columns(cells, kinds)
    for j in np.flatnonzero(kinds & (INTEGER | FLOAT) == FLOAT).tolist():
        if (floats := _float_column(block, separator, cells, j)) is not None:
            columns[floats.name] = floats

    others = [j for j in range(width) if str(j) not in columns]
    if others:
        schema = {str(j): pl.String for j in range(width)}
        try:
            text = pl.read_csv(block, has_header=False, separator=separator, schema=schema, columns=others)
        except pl.exceptions.PolarsError:
            return None
        if text.height != cells.kinds.shape[1]:
            return None
        columns |= narrowed(text).to_dict()
    return RegularBlock(pl.DataFrame([columns[str(j)] for j in range(width)]), lines)


def _integer_columns(cells: Cells, kinds: np.ndarray) -> dict[str, pl.Series]:
    """The columns in which every cell is an integer or empty, by name. `kinds` (width,) has those in each column."""
    full = [pl.Series(str(j), cells.values[j]) for j in np.flatnonzero(kinds == INTEGER)]
    gapped = [pl.Series(str(j), cells.values[j]) for j in np.flatnonzero(kinds & ~np.uint8(INTEGER) == EMPTY)]
    if gapped:
        gapped = pl.DataFrame(gapped).select(pl.when(pl.all() != NO_VALUE).then(pl.all())).get_columns()
    return {column.name: column for column in full + gapped}


def _float_column(block: bytes, separator: str, cells: Cells, j: int) -> pl.Series | None:
    """Column j, unless some cell is not a float's canonical text. A few, such as 1.5e-7, are still to be checked."""
    floats = cells.values[j].view(np.float64)
    unproved = np.flatnonzero(cells.kinds[j] == OTHER)
    if len(unproved) > _MOST_UNPROVED_SHARE * len(floats):
        return None
    if len(unproved):
        cell_end = re.compile(rb"%b|\r?\n" % re.escape(separator.encode()))
        heads = [block[start : start + _MOST_FLOAT_BYTES] for start in cells.values[j, unproved].tolist()]
        texts = [cell_end.split(head)[0].decode(errors="replace") for head in heads]
        checked = narrowed(pl.DataFrame({"text": texts})).to_series()
        if checked.dtype != pl.Float64:
            return None
        floats[unproved] = checked.to_numpy()
    return pl.Series(str(j), floats, nan_to_null=True)
