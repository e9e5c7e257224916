"""Which character separates a text file's cells."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from ogive.core.errors import InvalidInputError, quoted
from ogive.core.tables.formats.records import Row, first_rows, is_answers, is_number

# In order of preference where they fit equally well.
SEPARATORS = ("\t", ";", ",", "|", " ")

# A separator that cuts the lines well scores up to 2. These small scores only rank the last resorts.
_COMMA_BY_DEFAULT = 0.01
_BLANKS_BETWEEN_VALUES = 0.02
_ANY_TRUE_SEPARATOR = 0.03
_SAMPLE_CELLS = 1000


def find_separator(lines: Sequence[str], given: str | None) -> str:
    """The separator that the user or the file gives, or else the one that fits the first lines best."""
    if given:
        separator = given
    elif _is_column_of_numbers(lines):
        separator = ";"  # Any commas are decimal marks.
    else:
        separator = max(SEPARATORS, key=lambda candidate: _fit(lines, candidate))
    if separator in '"\r\n' or separator.isdigit() or not separator.isascii():
        raise InvalidInputError(f"{quoted(separator)} cannot separate cells.", "/separator")
    return separator


def _is_column_of_numbers(lines: Sequence[str]) -> bool:
    if len(lines) < 2 or re.search(r"[,;|\t]", lines[0]):
        return False
    return all(is_number(line) for line in lines[1:] if line.strip())


def _fit(lines: Sequence[str], separator: str) -> float:
    """The share of rows that a separator cuts, plus the share that it cuts to the commonest length."""
    no_fit = _COMMA_BY_DEFAULT if separator == "," else 0.0
    if not any(separator in line for line in lines):
        return no_fit
    rows = [row for row in first_rows(lines, separator) if not row.is_comment]
    lengths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    cut_rows = lengths.total()
    is_lone_cut = cut_rows == 1 and len(rows) > 2
    if not cut_rows or is_lone_cut or cut_rows < len(rows) / 4:
        return no_fit
    if separator == " ":
        return _BLANKS_BETWEEN_VALUES if _are_mostly_values(rows) else 0.0

    # A separator that is wrong leaves the right one, or quotes, inside the cells.
    cells = list(islice((cell for row in rows for cell in row.cells), _SAMPLE_CELLS))
    leftovers = sum(";" in cell or "\t" in cell or '"' in cell for cell in cells) / len(cells)
    regularity = (cut_rows + max(lengths.values())) / len(rows)
    return max(regularity - leftovers, _ANY_TRUE_SEPARATOR)


def _are_mostly_values(rows: list[Row]) -> bool:
    """Blanks also stand between a cell's words, so they separate only where most cells are numbers or responses."""
    values = sum(is_number(cell) or is_answers(cell) for row in rows for cell in row.cells)
    cells_below_header = sum(len(row.cells) for row in rows[1:])
    return 0 < cells_below_header <= 2 * values
