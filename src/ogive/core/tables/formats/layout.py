"""Where the table is in a text file: its separator, and the header among titles and notes."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from ogive.core.errors import InvalidInputError, Notice, quoted

SEPARATORS = ("\t", ";", ",", "|", " ")
_SAMPLE_ROWS = 120
_MOST_TITLE_ROWS = 40
_NUMBER = re.compile(r"\s*[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?\s*")


@dataclass(frozen=True)
class Row:
    """A record that is not blank, with the lines on which it starts and ends, counted from 1."""

    cells: list[str]
    line: int
    last_line: int

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.strip()]

    @cached_property
    def extent(self) -> int:
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1].strip()), 0)

    @cached_property
    def numbers(self) -> int:
        return sum(bool(_NUMBER.fullmatch(cell[:64])) for cell in self.cells)


@dataclass(frozen=True)
class Layout:
    """`header` has a cell per column. The data begin after `skip` lines. `padded` means spaces follow separators.

    `spare` counts the empty cells that separators at the lines' ends make.
    """

    separator: str
    header: list[str]
    header_row: int
    skip: int
    padded: bool
    spare: int = 0


def records(lines: Iterable[str], separator: str, padded: bool, strict: bool = False) -> Iterator[list[str]]:
    """The cells of each record. A space as separator stands for any run of blanks."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=padded or separator == " ", strict=strict)


def find_layout(lines: Sequence[str], separator: str | None, header_row: int | None, notices: list[Notice]) -> Layout:
    """The layout, from a file's first lines. `separator` and `header_row` are the user's, if given."""
    lines = list(lines)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE)):
        separator, lines[0] = separator or declared[1], "\n"
    if (
        len(lines) > 1
        and not re.search(r"[,;|\t]", lines[0])
        and all(_NUMBER.fullmatch(line[:64]) for line in lines[1:] if line.strip())
    ):
        separator = separator or ";"  # one column, perhaps with decimal commas
    separator = separator or max(SEPARATORS, key=lambda candidate: _regularity(lines, candidate))
    if separator in '"\r\n' or separator.isdigit() or not separator.isascii():
        raise InvalidInputError(f"{quoted(separator)} cannot separate cells.", "/separator")
    rows = _rows(lines, separator, max(header_row or 1, 1))
    if not rows:
        raise InvalidInputError("The file holds no table." + (" Check `header_row`." if header_row else ""))
    if header_row is None:
        rows = rows[_header_position(rows, notices) :]
    first = rows[0]
    padded = len(first.cells) > 1 and all(cell.startswith(" ") for cell in first.cells[1:] if cell)
    padded = padded or any(f'{separator} "' in line for line in lines[first.line - 1 : first.last_line + 1])
    if header_row == 0 or (header_row is None and _is_data(first)):
        if header_row is None:
            notices.append(Notice("no_header", "The first row holds data, so the columns were named column_1, …."))
        width = len(first.cells) - all(row.extent < len(first.cells) for row in rows)
        return Layout(separator, [""] * width, 0, first.line - 1, padded, len(first.cells) - width)
    header = _rows(lines, separator, first.line, padded)[0].cells
    body = rows[1:]
    if body and not any(row.cells[-1] == "" for row in body) and {len(row.cells) for row in body} == {len(header) + 1}:
        # R's write.table names all columns but the row names.
        header = ["", *header]
        message = "The header is one name short, so the first column was taken for row names."
        notices.append(Notice("row_names", message))
    # Qualtrics follows the header with the questions' wording and a row of import ids.
    last = body[1] if len(body) > 1 and body[1].cells[0].startswith('{"ImportId"') else first
    width = max(first.extent + len(header) - len(first.cells), *(min(row.extent, len(header)) for row in rows))
    spare = max(len(rows[-1].cells) - width, 0) if rows[-1].extent <= width else 0
    return Layout(separator, header[:width], first.line, last.last_line, padded, spare)


def _rows(lines: Sequence[str], separator: str, start: int = 1, padded: bool = False) -> list[Row]:
    reader = records(lines[start - 1 :], separator, padded)
    rows, line = [], start
    try:
        for cells in reader:
            last = start - 1 + reader.line_num  # type: ignore[attr-defined]
            if any(cell.strip() for cell in cells):
                rows.append(Row(cells, line, last))
            if len(rows) == _SAMPLE_ROWS:
                break
            line = last + 1
    except csv.Error:
        pass  # The reader proper will name the line.
    return rows


def _regularity(lines: Sequence[str], separator: str) -> float:
    """How well a separator cuts the lines into rows of one length. Ties go to the first of SEPARATORS."""
    if not any(separator in line for line in lines):
        return 0.01 * (separator == ",")
    rows = [row for row in _rows(lines, separator) if not row.cells[0].startswith("#")]
    lengths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    if not lengths or (2 * lengths.total() < len(rows) and lengths.total() < 2) or 4 * lengths.total() < len(rows):
        return 0.01 * (separator == ",")
    if separator == " ":  # Blanks separate only where nothing else does, and most cells are numbers.
        return 0.02 * (2 * sum(row.numbers for row in rows) >= sum(len(row.cells) for row in rows[1:]) > 0)
    # A separator that is wrong leaves the right one, or quotes, inside the cells.
    cells = list(islice((cell for row in rows for cell in row.cells), 1000))
    leftovers = sum(";" in cell or "\t" in cell or '"' in cell for cell in cells) / len(cells)
    return max((lengths.total() + max(lengths.values())) / len(rows) - leftovers, 0.03)


def _header_position(rows: list[Row], notices: list[Notice]) -> int:
    """The first row that is not a title, a comment or a row of group labels."""
    later = rows[len(rows) // 2 :]
    length = Counter(len(row.cells) for row in reversed(rows[len(rows) // 3 :])).most_common(1)[0][0]
    extent = min(max(row.extent for row in later), length)

    def is_title(i: int) -> bool:
        row, below = rows[i], rows[i + 1]
        if row.cells[0].startswith("#") and (len(row.cells) != length or not below.numbers):
            return len(row.cells) != length or row.cells[0] != "#"
        if len(row.cells) == length - 1 > 1 and len(below.cells) == length and below.numbers and not row.numbers:
            return False  # a header without a name for the row names
        sparse = len(row.filled) == 1 or (len(row.filled) == 2 and row.extent < below.extent + 2 < extent + 3)
        return (sparse and row.extent < extent) or len(row.cells) < length - 1

    position = 0
    while position < min(len(rows) - 1, _MOST_TITLE_ROWS) and is_title(position):
        position += 1
    skipped = [i for i in range(position) if len(rows[i].filled) > 1 and not rows[i].cells[0].startswith("#")]
    skipped = [i for i in skipped if len(rows[i].cells) >= length - 1]
    if position and rows[position].numbers == len(rows[position].filled) and not _is_data(rows[position]):
        skipped.append(position - 1)
    if skipped and rows[position].numbers:
        # That would take data for names. Rather the names miss some columns, which the reader will not let pass.
        position = next((i for i in reversed(skipped) if not rows[i].numbers), skipped[0])
    elif position + 2 < len(rows) and _is_group_labels(*rows[position : position + 3]):
        position += 1
        above, names = rows[position - 1].cells, rows[position].cells
        if any(label.strip() and not name.strip() for label, name in zip(above, names, strict=False)):
            raise InvalidInputError(
                f"The column names are spread over lines {rows[position - 1].line} and {rows[position].line}. "
                "Put them in one row, or choose a row with `header_row`."
            )
    if position:
        message = f"Line {rows[position].line} was taken as the header, and what is above it was skipped."
        notices.append(Notice("title_rows", message))
    return position


def _is_group_labels(row: Row, below: Row, data: Row) -> bool:
    spans = len(set(row.filled)) < len(below.filled) == len(set(below.filled))
    return spans and not below.numbers and data.numbers > 0 and len(set(row.cells[1:]) - {""}) < len(row.cells) - 1


def _looks_like_values(row: Row) -> bool:
    """Names may be numbers, as in id,1,2,3, but then they are whole and distinct."""
    values = [cell[:64].strip() for cell in row.cells if _NUMBER.fullmatch(cell[:64])]
    return len(set(values)) < len(values) or any(re.fullmatch(r"-.*|0[.,].*|.*[.,]\d{3,}", value) for value in values)


def _is_data(row: Row) -> bool:
    return 2 * row.numbers >= len(row.filled) and _looks_like_values(row)
