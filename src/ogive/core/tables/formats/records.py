"""The records of a text file, as Python's forgiving CSV reader cuts them."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

_SAMPLE_ROWS = 120
_NUMBER = re.compile(r"\s*[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?\s*")
# Responses written as a character each: digits, or choices in one case, with a point for a missing one.
_ANSWERS = re.compile(r"[0-9.]+|[A-H.]+|[a-h.]+")
# Patterns see only so much of a cell, which keeps them quick on any input.
LONGEST_NUMBER = 64


@dataclass(frozen=True)
class Row:
    """A record that is not blank, with the lines on which it starts and ends, counted from 1."""

    cells: list[str]
    line: int
    last_line: int

    @cached_property
    def filled(self) -> list[str]:
        """The cells that hold something."""
        return [cell for cell in self.cells if cell.strip()]

    @cached_property
    def extent(self) -> int:
        """How many cells there are up to the last that holds something."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1].strip()), 0)

    @cached_property
    def numbers(self) -> int:
        """How many cells are numbers."""
        return sum(map(is_number, self.cells))

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#")


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell[:LONGEST_NUMBER]))


def is_answers(cell: str) -> bool:
    """Whether a cell could be one or more responses of a character each."""
    return bool(_ANSWERS.fullmatch(cell.strip()))


def records(lines: Iterable[str], separator: str, padded: bool) -> Iterator[list[str]]:
    """The cells of each record. A space as separator stands for any run of blanks."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=padded or separator == " ")


def first_rows(lines: Sequence[str], separator: str, start: int = 1, padded: bool = False) -> list[Row]:
    """A sample of the rows from the line `start` on."""
    reader = records(lines[start - 1 :], separator, padded)
    rows: list[Row] = []
    line = start
    try:
        for cells in reader:
            last_line = start - 1 + reader.line_num  # type: ignore[attr-defined]
            if any(cell.strip() for cell in cells):
                rows.append(Row(cells, line, last_line))
            if len(rows) == _SAMPLE_ROWS:
                break
            line = last_line + 1
    except csv.Error:
        pass  # The reader proper will name the line.
    return rows
