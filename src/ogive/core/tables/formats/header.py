"""Which of a text file's first rows is its header, among titles, comments and rows of data."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ogive.core.errors import InvalidInputError, Notice
from ogive.core.tables.formats.records import LONGEST_NUMBER, Row, is_answers, is_number
from ogive.core.tables.names import folded

_MOST_TITLE_ROWS = 40
# A negative number, one below 1, or one with three decimals or more.
_MEASUREMENT = re.compile(r"-.*|0[.,].*|.*[.,]\d{3,}")
# The end of a cell that no name has: five or more responses of a character each.
_ANSWER_STRING = re.compile(r"(?:[0-9.]{5}|(?<![A-Za-z])[A-H.]{5,}|(?<![A-Za-z])[a-h.]{5,})$")
_LONGEST_ANSWER_STRING = 200


class _Body(NamedTuple):
    """The shape of the sample's later rows, which are surely data: how many cells, and how far they are filled."""

    length: int
    extent: int


def header_position(rows: list[Row], notices: list[Notice]) -> int:
    """The position of the first row that is not a title, a comment or a row of group labels."""
    body = _body(rows)
    position = 0
    while position < min(len(rows) - 1, _MOST_TITLE_ROWS) and _is_title(rows[position], rows[position + 1], body):
        position += 1

    doubtful = _doubtful_titles(rows, position, body)
    if doubtful and rows[position].numbers:
        # That would take data for names. Rather the names miss some columns, which the reader will not let pass.
        position = next((i for i in reversed(doubtful) if not rows[i].numbers), doubtful[0])
    elif position + 2 < len(rows) and _is_group_labels(*rows[position : position + 3]):
        _refuse_split_names(rows[position], rows[position + 1])
        position += 1
    if position:
        message = f"Line {rows[position].line} was taken as the header, and what is above it was skipped."
        notices.append(Notice("title_rows", message))
    return position


def starts_with_data(rows: list[Row]) -> bool:
    """Whether the first row is a person like the rows below it, so that the table has no header."""
    first, *below = rows
    below = [row for row in below if len(row.cells) == len(first.cells)]
    return _has_values(first) or (bool(below) and (_has_answer_string(first, below) or _has_responses(first, below)))


def _has_answer_string(first: Row, below: list[Row]) -> bool:
    """Whether some cell is a string of responses, as long as most of those beneath it."""
    is_shaped_alike = all(_is_like_most(_shape, first, below, j) for j in range(len(first.cells)) if j < 2)
    for j, cell in enumerate(first.cells):
        # A short string could be a name such as 2019, so it counts only alone, or after an id like the others.
        is_short_string = (
            is_shaped_alike and j == len(first.cells) - 1 <= 1 and re.fullmatch(r"[01.]{3,}|[A-H.]{3,}", cell)
        )
        if is_short_string and _is_like_most(_shape, first, below, j):
            return True
        if _ends_in_answers(cell) and _is_like_most(lambda text: (len(text), _ends_in_answers(text)), first, below, j):
            return True
    return False


def _has_responses(first: Row, below: list[Row]) -> bool:
    """Whether the cells, perhaps after an id, are single responses such as the rows beneath have."""
    label, *cells = (cell.strip() for cell in first.cells)
    has_id = len(label) > 1
    if not has_id:
        cells = [label, *cells]
    cells = [cell for cell in cells if cell not in ("", "NA")]
    if len(cells) < 2 or not all(len(cell) == 1 and is_answers(cell) for cell in cells):
        return False
    seen = {cell.strip() for row in below for cell in row.cells}
    if 2 * sum(cell in seen for cell in cells) <= len(cells):
        return False
    # Items may be named A, B, C or 1, 2, 3, but not twice, and not beside a name that is shaped like the ids.
    is_numbered_id = has_id and bool(re.search(r"\d", label)) and _is_like_most(_shape, first, below, 0)
    return len(set(cells)) < len(cells) or is_numbered_id


def _is_like_most(feature: Callable[[str], object], first: Row, below: list[Row], j: int) -> bool:
    wanted = feature(first.cells[j].strip())
    return 2 * sum(feature(row.cells[j].strip()) == wanted for row in below) >= len(below)


def _shape(cell: str) -> str:
    """A cell with 9 for each run of digits, and A for each run of capitals."""
    return re.sub(r"[A-Z]+", "A", re.sub(r"[0-9.]+", "9", cell[:LONGEST_NUMBER]))


def _ends_in_answers(cell: str) -> bool:
    return bool(_ANSWER_STRING.search(cell.strip()[-_LONGEST_ANSWER_STRING:]))


def _has_values(row: Row) -> bool:
    """Whether a row is mostly numbers that cannot be names. Those, as in id,1,2,3, are whole and distinct."""
    if 2 * row.numbers < len(row.filled):
        return False
    values = [cell[:LONGEST_NUMBER].strip() for cell in row.cells if is_number(cell)]
    return len(set(values)) < len(values) or any(_MEASUREMENT.fullmatch(value) for value in values)


def _body(rows: list[Row]) -> _Body:
    lengths = Counter(len(row.cells) for row in reversed(rows[len(rows) // 3 :]))
    [(length, _)] = lengths.most_common(1)
    extent = max(row.extent for row in rows[len(rows) // 2 :])
    return _Body(length, min(extent, length))


def _is_title(row: Row, below: Row, body: _Body) -> bool:
    has_full_length = len(row.cells) == body.length
    if row.is_comment and not has_full_length:
        return True
    if row.is_comment and not below.numbers:
        return row.cells[0] != "#"  # A lone # names a column of row numbers.

    is_one_short = len(row.cells) == body.length - 1 > 1 and len(below.cells) == body.length
    if is_one_short and below.numbers and not row.numbers:
        return False  # a header without a name for the row names
    if len(row.cells) < body.length - 1:
        return True
    # A title has one cell, or a label and a value as in "Exported, 1 May".
    is_labelled_value = len(row.filled) == 2 and row.extent <= below.extent + 1 and below.extent <= body.extent
    return (len(row.filled) == 1 or is_labelled_value) and row.extent < body.extent


def _doubtful_titles(rows: list[Row], position: int, body: _Body) -> list[int]:
    """The positions of the skipped rows that could be the header after all."""
    doubtful = [
        i
        for i, row in enumerate(rows[:position])
        if len(row.filled) > 1 and not row.is_comment and len(row.cells) >= body.length - 1
    ]
    first = rows[position]
    if position and first.numbers == len(first.filled) and not _has_values(first):
        doubtful.append(position - 1)
    return doubtful


def _is_group_labels(row: Row, below: Row, data: Row) -> bool:
    """Whether a row's few labels each span several of the distinct names below it."""
    if folded(row.cells[0]) == "respondentid":
        return False  # SurveyMonkey has the names above, and the choices' wording below.
    are_names = not below.numbers and len(set(below.filled)) == len(below.filled)
    has_fewer_labels = len(set(row.filled)) < len(below.filled)
    has_spans = len(set(row.cells[1:]) - {""}) < len(row.cells) - 1
    return are_names and has_fewer_labels and has_spans and data.numbers > 0


def _refuse_split_names(labels: Row, names: Row) -> None:
    if any(label.strip() and not name.strip() for label, name in zip(labels.cells, names.cells, strict=False)):
        raise InvalidInputError(
            f"The column names are spread over lines {labels.line} and {names.line}. "
            "Put them in one row, or choose a row with `header_row`."
        )
