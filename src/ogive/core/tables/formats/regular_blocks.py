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
    others = [j for j in range(width) if str(j) not in columns]
    if others:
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
    is_line_end = data == _NEWLINE
    is_cell_end = data == separator
    is_cell_end |= is_line_end
    if has_quotes:
        outside = _outside_quotes(data, separator)
        if outside is None:
            return None
        is_line_end &= outside
        is_cell_end &= outside
    ends = np.flatnonzero(is_cell_end)
    if len(ends) != width * np.count_nonzero(is_line_end):
        return None
    by_record = ends.reshape(-1, width)
    return by_record if is_line_end[by_record[:, -1]].all() else None


def _outside_quotes(data: np.ndarray, separator: int) -> np.ndarray | None:
    """Which bytes are outside quotes. None if a quote is left open, or stands in the middle of a cell."""
    is_quote = data == _QUOTE
    quotes = np.flatnonzero(is_quote)
    if len(quotes) % 2:
        return None
    before_opening = data[quotes[0::2] - 1]  # Index −1 is the block's last byte, a line feed.
    after_closing = data[quotes[1::2] + 1]
    neighbours = np.concatenate((before_opening, after_closing))
    if not np.isin(neighbours, (separator, _NEWLINE, _RETURN, _QUOTE)).all():
        return None
    return ~np.logical_xor.accumulate(is_quote)


def _digit_columns(data: np.ndarray, ends: np.ndarray) -> dict[str, pl.Series]:
    """The columns in which every cell is one digit or empty, by name."""
    # Each cell's length with its separator, and its last byte: both (records, width).
    lengths = np.empty(ends.shape, np.int32)
    lengths.flat[0] = ends.flat[0] + 1
    np.subtract(ends.ravel()[1:], ends.ravel()[:-1], out=lengths.ravel()[1:], casting="unsafe")
    last_bytes = np.roll(data, 1)[ends]

    # The return of a CRLF is no part of a record's last cell.
    has_return = last_bytes[:, -1] == _RETURN
    lengths[:, -1] -= has_return
    last_bytes[has_return, -1] = data[ends[has_return, -1] - 2]

    # Bytes below "0" wrap around, so all but digits come to 10 or more. An empty cell's "last byte" is the
    # separator before it. So the length is 2 for a lone digit and 1 for an empty cell.
    digits = last_bytes - _ZERO
    is_digit = digits < 10
    due_lengths = 1 + is_digit.view(np.int8)
    chosen = np.flatnonzero((lengths == due_lengths).all(axis=0))
    if not len(chosen):
        return {}
    by_column = np.ascontiguousarray(digits.T[chosen])
    frame = pl.DataFrame(by_column.T, schema=[str(j) for j in chosen], orient="row")
    return frame.select(pl.when(pl.all() < 10).then(pl.all()).cast(pl.Int64)).to_dict()
