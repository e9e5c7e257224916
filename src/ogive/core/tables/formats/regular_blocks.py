"""The fast parser of a block of CSV whose records all have one length, with quotes only around cells.

NumPy finds where the cells end, which checks the block and gives the columns of single digits, the bulk of any
response file, at no further cost. polars parses the other columns.
"""

import numpy as np
import polars as pl

from ogive.core.tables.cells import narrowed

_QUOTE, _RETURN, _NEWLINE, _ZERO = b'"\r\n0'


def parse_regular(block: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """The part in a block that ends with a line feed, or None if the block is not regular."""
    data = np.frombuffer(block, np.uint8)
    ends = _cell_ends(data, ord(separator), width, b'"' in block)
    if ends is None:
        return None
    columns = _digit_columns(data, ends)
    if others := [j for j in range(width) if str(j) not in columns]:
        schema = {str(j): pl.String for j in range(width)}
        try:
            text = pl.read_csv(block, has_header=False, separator=separator, schema=schema, columns=others)
        except pl.exceptions.PolarsError:
            return None
        if text.height != len(ends):
            return None
        columns |= narrowed(text).to_dict()
    return pl.DataFrame([columns[str(j)] for j in range(width)])


def _cell_ends(data: np.ndarray, separator: int, width: int, has_quotes: bool) -> np.ndarray | None:
    """The position of the separator or line feed after each cell: (records, width)."""
    line_ends, stops = data == _NEWLINE, data == separator
    stops |= line_ends
    if has_quotes:
        quotes = data == _QUOTE
        at = np.flatnonzero(quotes)
        if len(at) % 2:
            return None
        # Index −1 is the block's last byte, a line feed.
        neighbours = np.concatenate((data[at[::2] - 1], data[at[1::2] + 1]))
        if not np.isin(neighbours, (separator, _NEWLINE, _RETURN, _QUOTE)).all():
            return None
        outside = ~np.logical_xor.accumulate(quotes)
        line_ends &= outside
        stops &= outside
    ends = np.flatnonzero(stops)
    if len(ends) != width * np.count_nonzero(line_ends) or not line_ends[ends[width - 1 :: width]].all():
        return None
    return ends.reshape(-1, width)


def _digit_columns(data: np.ndarray, ends: np.ndarray) -> dict[str, pl.Series]:
    """The columns in which every cell is one digit or empty, by name."""
    after = np.empty(ends.shape, np.int32)  # a cell's length and its separator
    after.flat[0] = ends.flat[0] + 1
    np.subtract(ends.ravel()[1:], ends.ravel()[:-1], out=after.ravel()[1:], casting="unsafe")
    last = np.roll(data, 1)[ends]
    returns = last[:, -1] == _RETURN
    after[:, -1] -= returns
    last[returns, -1] = data[ends[returns, -1] - 2]
    # What precedes an empty cell's end is another separator, and so no digit.
    digits = last - _ZERO
    chosen = np.flatnonzero((after == 1 + (digits < 10).view(np.int8)).all(axis=0))
    frame = pl.DataFrame(np.ascontiguousarray(digits.T[chosen]).T, schema=[str(j) for j in chosen], orient="row")
    return frame.select(pl.when(pl.all() < 10).then(pl.all()).cast(pl.Int64)).to_dict() if len(chosen) else {}
