"""The first rows below a header that say more of the columns: wording, units, a key, or the highest marks."""

import re
from typing import Any, NamedTuple

import polars as pl

from ogive.core.tables.cells import MISSING_NUMBER, number_in
from ogive.core.tables.names import folded
from ogive.core.tables.persons.summary_rows import is_named_elsewhere, words_of

MOST_LEADING_ROWS = 3
# The columns are judged by this many of the rows beneath.
_SAMPLE_ROWS = 50

_KEY = re.compile(r"(answer|scoring|test) ?key|(correct|right) (answers?|responses?|options?)")
_MAXIMA = re.compile(r"points possible|possible points|max(imum)? (points|scores?|marks?)|out of")
_CHOICES = re.compile(r"[A-HT]{3,}|[a-ht]{3,}")
# How Canvas says that a column's grades are hidden from the students.
_POSTING = ("manual posting", "muted")
_UNIT = re.compile(r"[(\[].*[)\]]|%|years?|yrs|months|days|hours|min(utes)?|sec(onds)?|ms|[kcm]?m|[km]?g|points|pts")


class LeadingRows(NamedTuple):
    labels: list[str]  # one for each row
    maxima: dict[str, float]  # by column name, if one of the rows gives the highest marks
    key_rows: list[dict[str, str]]  # the filled cells of each row of right answers but its label, by column name


def find_leading_rows(names: list[str], part: pl.DataFrame) -> LeadingRows:
    """The rows that start a table's first part, and are no persons."""
    found = LeadingRows([], {}, [])
    for i in range(min(MOST_LEADING_ROWS, part.height)):
        cells = part.row(i)
        below = part.slice(i + 1, _SAMPLE_ROWS)
        filled = [str(cell).strip() for cell in cells if cell is not None and str(cell).strip()]
        if not filled:
            break
        if maxima_label := _labelled(_MAXIMA, cells, below):
            found.labels.append(maxima_label)
            maxima = zip(names, map(number_in, cells), strict=True)
            found.maxima.update({name: maximum for name, maximum in maxima if maximum and maximum > 0})
        elif key_label := _labelled(_KEY, cells, below) or _bare_key(cells, below):
            found.labels.append(key_label)
            texts = {name: str(cell).strip() for name, cell in zip(names, cells, strict=True) if cell is not None}
            found.key_rows.append({name: text for name, text in texts.items() if text not in ("", key_label)})
        elif _is_platform_row(names, cells, below, is_first=i == 0) or _is_wording_or_units(cells, below):
            found.labels.append(filled[0])
        else:
            break
    return found


def _labelled(pattern: re.Pattern[str], cells: tuple[Any, ...], below: pl.DataFrame) -> str | None:
    """The row's first word or words, if they match and are not one of their column's recurring values."""
    for j, cell in enumerate(cells):
        if pattern.fullmatch(words_of(cell)) and cell not in below.to_series(j).to_list():
            names = tuple(None if _is_answer_string(*pair) else pair[0] for pair in zip(cells, below, strict=True))
            return None if is_named_elsewhere(names, j, below) else str(cell).strip()
    return None


def _is_answer_string(cell: Any, below: pl.Series) -> bool:
    """A choice for each item differs from row to row as a name does, but is as long as most of those below it."""
    if not (isinstance(cell, str) and _CHOICES.fullmatch(cell)):
        return False
    return 2 * sum(len(str(other)) == len(cell) for other in below) > len(below)


def _bare_key(cells: tuple[Any, ...], below: pl.DataFrame) -> str | None:
    """`Key` is also a surname. Scored responses have no key, so above those only `KEY` is taken for one."""
    label = _labelled(re.compile("key"), cells, below)
    if label is None or label.isupper():
        return label
    single = [str(cell) for row in (cells, *below.rows()) for cell in row[1:] if len(str(cell)) == 1]
    are_scored = 10 * sum(cell in "01." for cell in single) >= 8 * len(single)
    return None if are_scored else label


def _is_platform_row(names: list[str], cells: tuple[Any, ...], below: pl.DataFrame, is_first: bool) -> bool:
    texts = [cell.strip() for cell in cells if isinstance(cell, str) and cell.strip()]
    if not texts:
        return False
    if all(words_of(text) in _POSTING for text in texts):
        return True
    # Qualtrics may follow its wording with a row of import ids.
    if _is_import_id(cells[0]) or (is_first and below.height and _is_import_id(below[0, 0])):
        return True
    if not is_first:
        return False
    by_name = dict(zip(map(folded, names), cells, strict=True))
    if folded(names[0]) == "respondentid":  # SurveyMonkey
        return cells[0] is None and not any(number_in(text) is not None for text in texts[:1])
    if folded(str(by_name.get("v1"))) == "responseid":  # Qualtrics, in its legacy format
        return True
    start = by_name.get("startdate")
    has_no_numbers = all(number_in(cell) is None for cell in cells)
    if isinstance(start, str) and start.casefold() not in MISSING_NUMBER:
        return has_no_numbers and not re.search(r"\d", start)
    return folded(str(by_name.get("responseid"))) == "responseid"


def _is_import_id(cell: Any) -> bool:
    return isinstance(cell, str) and cell.startswith(('{"ImportId"', "{'ImportId'"))


def _is_dashes_without_id(cells: tuple[Any, ...], below: pl.DataFrame) -> bool:
    """A dash is also the unit of what has none. A person who gave no response would still have an id."""
    only_dashes = all(cell is None or str(cell).strip() in ("", "-", "–", "[-]", "(-)") for cell in cells)
    first = below.to_series(0)
    has_ids = len(first) > 2 and not first.has_nulls() and first.n_unique() == len(first)
    return only_dashes and has_ids


def _is_wording_or_units(cells: tuple[Any, ...], below: pl.DataFrame) -> bool:
    """Whether a row has no number, and has phrases or units above the columns that otherwise hold only numbers."""
    if any(number_in(cell) is not None for cell in cells):
        return False
    if _is_dashes_without_id(cells, below):
        return True
    texts = []
    for cell, column in zip(cells, below.get_columns(), strict=True):
        if isinstance(cell, str) and cell.strip().casefold() not in MISSING_NUMBER:
            values = [other for other in column if other is not None and str(other).casefold() not in MISSING_NUMBER]
            if values and all(number_in(value) is not None for value in values):
                texts.append(cell.strip())
    if not texts:
        return False
    # A lone "m" may be a code for a missing response, and "not given" is the same in every column.
    are_units = all(_UNIT.fullmatch(text.casefold()) for text in texts) and set(texts) - {"m", "M"}
    phrases = {text for text in texts if " " in text or text.endswith("?")}
    are_wording = len(set(texts)) == len(texts) > 1 and 2 * len(phrases) > len(texts)
    return bool(are_units or are_wording)
