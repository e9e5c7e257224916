"""Where the table is in a text file: its separator, its header and its first row of data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ogive.core.errors import InvalidInputError, Notice
from ogive.core.tables.formats.header import header_position, starts_with_data
from ogive.core.tables.formats.records import Row, first_rows
from ogive.core.tables.formats.separators import find_separator

# The first line with which Excel is told a file's separator.
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str]  # a cell per column, empty where the column has no name
    header_row: int  # the header's line, from 1; 0 if there is none
    lines_above: int  # how many lines precede the data
    padded: bool  # whether spaces follow the separators
    trailing_cells: int = 0  # the empty cells that separators at the lines' ends make


def find_layout(lines: Sequence[str], separator: str | None, header_row: int | None, notices: list[Notice]) -> Layout:
    """The layout, from a file's first lines. `separator` and `header_row` are the user's, if given."""
    if lines and (declared := _DECLARED_SEPARATOR.fullmatch(lines[0])):
        separator = separator or declared[1]
        lines = ["\n", *lines[1:]]
    separator = find_separator(lines, separator)
    rows = first_rows(lines, separator, start=header_row or 1)
    if not rows:
        raise InvalidInputError("The file holds no table." + (" Check `header_row`." if header_row else ""))
    if header_row is None:
        rows = rows[header_position(rows, notices) :]
    padded = _is_padded(rows[0], lines, separator)

    if header_row is None and starts_with_data(rows):
        message = "The first row holds data, so the columns were named column_1, …."
        if len(rows[0].cells) <= 2:
            message += " If each character is a response, say where they stand with `answers`."
        notices.append(Notice("no_header", message))
        header_row = 0
    if header_row == 0:
        return _without_header(rows, separator, padded)
    header = first_rows(lines, separator, rows[0].line, padded)[0].cells
    return _with_header(header, rows, separator, padded, notices)


def _is_padded(first: Row, lines: Sequence[str], separator: str) -> bool:
    if len(first.cells) > 1 and all(cell.startswith(" ") for cell in first.cells[1:] if cell):
        return True
    return any(f'{separator} "' in line for line in lines[first.line - 1 : first.last_line + 1])


def _without_header(rows: list[Row], separator: str, padded: bool) -> Layout:
    length = len(rows[0].cells)
    trailing_cells = 1 if all(row.extent < length for row in rows) else 0
    return Layout(separator, [""] * (length - trailing_cells), 0, rows[0].line - 1, padded, trailing_cells)


def _with_header(header: list[str], rows: list[Row], separator: str, padded: bool, notices: list[Notice]) -> Layout:
    """The layout of a table whose header is the first of `rows`."""
    first, *body = rows
    if body and all(len(row.cells) == len(header) + 1 and row.cells[-1] for row in body):
        # R's write.table names all columns but the row names.
        header = ["", *header]
        message = "The header is one name short, so the first column was taken for row names."
        notices.append(Notice("row_names", message))

    # Last columns that have neither a name nor a cell are only separators at the lines' ends.
    named_width = first.extent + len(header) - len(first.cells)
    filled_width = min(max(row.extent for row in rows), len(header))
    width = max(named_width, filled_width)
    trailing_cells = max(len(rows[-1].cells) - width, 0) if rows[-1].extent <= width else 0
    return Layout(separator, header[:width], first.line, first.last_line, padded, trailing_cells)
