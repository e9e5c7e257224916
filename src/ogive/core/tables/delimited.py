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
from ogive.core.tables.cells import narrowed
from ogive.core.tables.formats.layout import Layout, find_layout, records
from ogive.core.tables.formats.regular_blocks import parse_regular
from ogive.core.tables.names import column_names
from ogive.core.tables.table import MAX_ROWS, PART_CELLS, Reading, ReadOptions, Table, part_rows

MAX_LINE_BYTES = 4 * 2**20
_SAMPLE_BYTES = 2**18


def read_delimited(
    file: BinaryIO, options: ReadOptions, reading: Reading, notices: list[Notice], ragged: bool
) -> Table:
    """The table in a UTF-8 file. With `ragged`, a row may stop short."""
    file.seek(0)
    sample: list[str] = []
    least = (options.header_row or 0) + 8
    while (file.tell() < _SAMPLE_BYTES or len(sample) < least) and len(sample) < least + 400 and (line := _line(file)):
        sample.append(line.decode())
    layout = find_layout(sample, reading.separator or options.separator, options.header_row, notices)
    names = column_names(layout.header)
    reading.separator, reading.header_row = layout.separator, layout.header_row
    file.seek(sum(len(line.encode()) for line in sample[: layout.skip]))
    blocks = _Blocks(file, layout, notices, ragged)
    return Table(names, blocks.parts(), reading, notices, empty_rows=blocks.empty_rows)


def _line(file: BinaryIO) -> bytes:
    line = file.readline(MAX_LINE_BYTES + 1)
    if len(line) > MAX_LINE_BYTES:
        raise TooLargeError(f"A line of the file is longer than {MAX_LINE_BYTES:,} bytes.")
    return line


class _Blocks:
    def __init__(self, file: BinaryIO, layout: Layout, notices: list[Notice], ragged: bool) -> None:
        self.file, self.layout, self.notices, self.ragged = file, layout, notices, ragged
        self.width = len(layout.header)
        self.schema = {str(j): pl.String for j in range(self.width)}
        self.named = max((j + 1 for j, name in enumerate(layout.header) if name.strip()), default=self.width)
        self.line = layout.skip  # how many lines are behind
        self.rows = 0
        self.empty_rows = array("I")
        self.pending_empty_rows = 0  # since the last row of data; those that end the file are not counted

    def parts(self) -> Iterator[pl.DataFrame]:
        size = max(2 * PART_CELLS, 2 * self.width * part_rows(self.width))
        while block := self.file.read(size):
            block += _line(self.file)
            start = self.file.tell() - len(block)
            part = self._parse_regular(block if block.endswith(b"\n") else block + b"\n")
            if part is None:
                self.file.seek(start)
                part = self._parse_irregular(start + len(block))
            self.rows += part.height
            if part.height:
                yield part
        if self.empty_rows:
            message = f"{len(self.empty_rows):,} row(s) with every cell empty were skipped."
            self.notices.append(Notice("empty_rows", message))

    def _parse_regular(self, block: bytes) -> pl.DataFrame | None:
        separator = self.layout.separator
        if separator == " " or self.layout.padded or self.width == 1:
            return None
        part = parse_regular(block, separator, self.width + self.layout.spare)
        if part is None or self._has_empty_row(part) or any(map(pl.Series.count, part[:, self.width :])):
            return None
        self.line += block.count(b"\n")
        self._note_empty_rows(self.rows)
        return part[:, : self.width]

    def _note_empty_rows(self, rows: int) -> None:
        if len(self.empty_rows) + self.pending_empty_rows > MAX_ROWS:
            raise TooLargeError(f"The table has more than {MAX_ROWS:,} rows.")
        self.empty_rows += array("I", [rows]) * self.pending_empty_rows
        self.pending_empty_rows = 0

    @staticmethod
    def _has_empty_row(part: pl.DataFrame) -> bool:
        empty = pl.repeat(True, part.height, eager=True)
        for cells in part.get_columns():
            empty &= (cells.str.strip_chars() == "").fill_null(True) if cells.dtype == pl.String else cells.is_null()
            if not empty.any():
                return False
        return True

    def _parse_irregular(self, stop: int) -> pl.DataFrame:
        """The records that start before the byte `stop`, or as many as make a part."""
        rows: list[list[str]] = []
        most, start = part_rows(self.width), self.line + 1
        try:
            for cells in records(self._lines(), self.layout.separator, self.layout.padded):
                if self.exhausted and self.layout.separator != " ":
                    raise csv.Error
                if "".join(cells).strip():
                    if self.pending_empty_rows:
                        self._note_empty_rows(self.rows + len(rows))
                    if len(cells) == self.width:
                        rows.append(cells)
                    elif not cells[0].startswith("#"):
                        rows.append(self._fitted(cells, start, self.rows + len(rows) + 1))
                elif len(cells) > 1 or (self.width == 1 and cells == [""]):
                    self.pending_empty_rows += 1
                start = self.line + 1
                if len(rows) >= most or self.file.tell() >= stop:
                    break
        except csv.Error:
            raise InvalidInputError(
                f"Line {start:,} opens a quote that is not closed, or has a cell of over "
                f"{csv.field_size_limit():,} characters."
            ) from None
        part = pl.DataFrame(rows, schema=self.schema, orient="row")
        tidy = pl.all().str.strip_chars() if self.layout.padded else pl.all()
        return narrowed(part.select(tidy.replace("", None)))

    def _lines(self) -> Iterator[str]:
        self.exhausted = False
        while line := _line(self.file):
            self.line += 1
            yield line.decode()
        self.exhausted = True  # A record that ends only now was inside quotes.

    def _fitted(self, cells: list[str], line: int, row: int) -> list[str]:
        """A row of another length than the header, if nothing can have slipped into the wrong column."""
        if not "".join(cells[self.width :]).strip() and (self.ragged or len(cells) >= self.named):
            return [*cells, *[""] * self.width][: self.width]
        hint = (
            f"A cell that holds {quoted(self.layout.separator)} needs quotes around it."
            if len(cells) > self.width
            else "An empty cell still needs its separator, and notes below the table must be removed."
        )
        raise InvalidInputError(
            f"Line {line:,} (row {row:,}, starting {quoted(cells[0])}) has {len(cells):,} cell(s), "
            f"but the header has {self.width:,}. {hint}"
        )
