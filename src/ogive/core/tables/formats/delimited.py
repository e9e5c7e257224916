"""CSV and its kin, from UTF-8, a block at a time.

`regular_blocks` parses most blocks. Python's reader takes the others, since it forgives a stray quote and
knows the line of a fault.
"""

import csv
from array import array
from collections.abc import Iterator
from typing import BinaryIO

import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, quoted
from ogive.core.numerics.memory import reuse_freed_memory
from ogive.core.tables.cells import narrowed
from ogive.core.tables.formats.layout import Layout, find_layout
from ogive.core.tables.formats.records import records
from ogive.core.tables.formats.regular_blocks import parse_regular
from ogive.core.tables.names import column_names, told_apart
from ogive.core.tables.persons.marks import with_canvas_marks_named
from ogive.core.tables.table import MAX_ROWS, PART_CELLS, Reading, ReadOptions, Table, part_rows

MAX_LINE_BYTES = 4 * 2**20
# The layout is found from a sample of about this many bytes, within these numbers of lines below the header.
_SAMPLE_BYTES = 2**18
_FEWEST_SAMPLE_LINES = 8
_MOST_SAMPLE_LINES = 408
# A cell of a response file is a digit and a separator.
_BYTES_A_CELL = 2


def read_delimited(
    file: BinaryIO, options: ReadOptions, reading: Reading, notices: list[Notice], of_items: bool
) -> Table:
    """The table in a UTF-8 file. In a table of items, a row may stop short and a name may come twice."""
    sample = _first_lines(file, options.header_row or 0)
    layout = find_layout(sample, reading.separator or options.separator, options.header_row, notices)
    names = column_names(told_apart(layout.header) if of_items else with_canvas_marks_named(layout.header))
    reading.separator = layout.separator
    reading.header_row = layout.header_row
    file.seek(sum(len(line.encode()) for line in sample[: layout.lines_above]))
    blocks = _BlockReader(file, layout, notices, ragged=of_items)
    return Table(names, blocks.parts(), reading, notices, empty_rows=blocks.empty_rows)


def _first_lines(file: BinaryIO, header_row: int) -> list[str]:
    file.seek(0)
    lines: list[str] = []
    while len(lines) < header_row + _MOST_SAMPLE_LINES and (line := next_line(file)):
        lines.append(line.decode())
        if file.tell() >= _SAMPLE_BYTES and len(lines) >= header_row + _FEWEST_SAMPLE_LINES:
            break
    return lines


def next_line(file: BinaryIO) -> bytes:
    """The rest of the line at hand, which is empty only at the file's end."""
    line = file.readline(MAX_LINE_BYTES + 1)
    if len(line) > MAX_LINE_BYTES:
        raise TooLargeError(f"A line of the file is longer than {MAX_LINE_BYTES:,} bytes.")
    return line


def _has_empty_row(part: pl.DataFrame) -> bool:
    if any(cells.dtype != pl.String and not cells.has_nulls() for cells in part):
        return False
    empty = pl.repeat(True, part.height, eager=True)
    for cells in part.get_columns():
        if cells.dtype == pl.String:
            empty &= (cells.str.strip_chars() == "").fill_null(True)
        else:
            empty &= cells.is_null()
        if not empty.any():
            return False
    return True


class _BlockReader:
    """Reads the rows below the header, and keeps count of lines and rows so that a refusal can name its place."""

    def __init__(self, file: BinaryIO, layout: Layout, notices: list[Notice], ragged: bool) -> None:
        self.file, self.layout, self.notices, self.ragged = file, layout, notices, ragged
        self.width = len(layout.header)
        # A row may lack the cells of unnamed last columns.
        self.named_width = max((j + 1 for j, name in enumerate(layout.header) if name.strip()), default=self.width)
        self.lines_read = layout.lines_above
        self.rows_read = 0
        self.at_end = False
        self.empty_rows = array("I")
        self.pending_empty_rows = 0  # since the last row of data; those that end the file are not counted

    def parts(self) -> Iterator[pl.DataFrame]:
        reuse_freed_memory()
        block_bytes = _BYTES_A_CELL * max(PART_CELLS, self.width * part_rows(self.width))
        while block := self._whole_lines(block_bytes):
            start = self.file.tell() - len(block)
            part = self._parse_regular(block if block.endswith(b"\n") else block + b"\n")
            if part is None:
                self.file.seek(start)
                part = self._parse_irregular(stop=start + len(block))
            self.rows_read += part.height
            if part.height:
                yield part
        if self.empty_rows:
            message = f"{len(self.empty_rows):,} row(s) with every cell empty were skipped."
            self.notices.append(Notice("empty_rows", message))

    def _whole_lines(self, least_bytes: int) -> bytes:
        """So many bytes and the rest of their last line. Finding that first spares copying the block to add it."""
        start = self.file.tell()
        self.file.seek(start + least_bytes)
        rest_of_line = next_line(self.file)
        self.file.seek(start)
        return self.file.read(least_bytes + len(rest_of_line))

    def _parse_regular(self, block: bytes) -> pl.DataFrame | None:
        """The block's rows by the fast parser, or None if the block needs the forgiving one."""
        separator = self.layout.separator
        if separator == " " or self.layout.padded or self.width == 1:
            return None
        regular = parse_regular(block, separator, self.width + self.layout.trailing_cells)
        if regular is None or _has_empty_row(regular.part):
            return None
        part = regular.part
        if any(cells.count() for cells in part[:, self.width :]):
            return None  # A cell beyond the header holds something.
        self.lines_read += regular.lines
        self._note_empty_rows(self.rows_read)
        return part[:, : self.width]

    def _parse_irregular(self, stop: int) -> pl.DataFrame:
        """The records that start before the byte `stop`, or as many as make a part."""
        rows: list[list[str]] = []
        most_rows = part_rows(self.width)
        first_line = self.lines_read + 1  # of the record at hand
        try:
            for cells in records(self._lines(), self.layout.separator, self.layout.padded):
                if self.at_end and self.layout.separator != " ":
                    raise csv.Error  # A record that only the file's end closes was inside quotes.
                self._take(cells, first_line, rows)
                first_line = self.lines_read + 1
                if len(rows) >= most_rows or self.file.tell() >= stop:
                    break
        except csv.Error:
            raise InvalidInputError(
                f"Line {first_line:,} opens a quote that is not closed, or has a cell of over "
                f"{csv.field_size_limit():,} characters."
            ) from None
        part = pl.DataFrame(rows, schema={str(j): pl.String for j in range(self.width)}, orient="row")
        text = pl.all().str.strip_chars() if self.layout.padded else pl.all()
        return narrowed(part.select(text.replace("", None)))

    def _take(self, cells: list[str], line: int, rows: list[list[str]]) -> None:
        """Add a record to `rows`, unless it is a blank line, an empty row or a comment."""
        if not "".join(cells).strip():
            is_empty_row = len(cells) > 1 or (self.width == 1 and cells == [""])
            if is_empty_row:
                self.pending_empty_rows += 1
            return
        if self.pending_empty_rows:
            self._note_empty_rows(self.rows_read + len(rows))
        if len(cells) == self.width:
            rows.append(cells)
        elif not cells[0].startswith("#"):
            rows.append(self._fitted(cells, line, row=self.rows_read + len(rows) + 1))

    def _note_empty_rows(self, rows_above: int) -> None:
        if len(self.empty_rows) + self.pending_empty_rows > MAX_ROWS:
            raise TooLargeError(f"The table has more than {MAX_ROWS:,} rows.")
        self.empty_rows += array("I", [rows_above]) * self.pending_empty_rows
        self.pending_empty_rows = 0

    def _lines(self) -> Iterator[str]:
        self.at_end = False
        while line := next_line(self.file):
            self.lines_read += 1
            yield line.decode()
        self.at_end = True

    def _fitted(self, cells: list[str], line: int, row: int) -> list[str]:
        """A row of another length than the header, if nothing can have slipped into the wrong column."""
        overflows = bool("".join(cells[self.width :]).strip())
        if not overflows and (self.ragged or len(cells) >= self.named_width):
            return cells[: self.width] + [""] * (self.width - len(cells))
        if self.layout.separator == " " and not self.layout.header_row:
            hint = "If the file has fixed columns, give their positions in `answers` and `person`, such as 12-23."
        elif len(cells) > self.width:
            hint = f"A cell that holds {quoted(self.layout.separator)} needs quotes around it."
        else:
            hint = "An empty cell still needs its separator, and notes below the table must be removed."
        raise InvalidInputError(
            f"Line {line:,} (row {row:,}, starting {quoted(cells[0])}) has {len(cells):,} cell(s), "
            f"but the header has {self.width:,}. {hint}"
        )
