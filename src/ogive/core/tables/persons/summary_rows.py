"""The last rows of a table that sum up the others: totals, means and the like.

Such a row has a label where the others have their ids. Some labels, such as `Total`, settle the matter. Others are
also names (`Max`, `Mean`), and count only where the row's numbers or its empty cells show that it is no person.
"""

import math
import re
from typing import Any, NamedTuple

import polars as pl

from ogive.core.errors import Notice, listed
from ogive.core.tables.cells import number_in

MOST_SUMMARY_ROWS = 20
# The rows above are judged by this many of the nearest, which keeps the cost of a long table fixed.
_SAMPLE_ROWS = 500
_LONGEST_LABEL = 40
# How far a printed mean may be from the true one: half a unit of the first decimal.
_PRINTED_ERROR = 0.051

_SCOPE = "(class|group|overall|item|column|question|grand|course|test)"
_STATISTIC = "(averages?|avg|means?|median|mode|sums?|count|max(imum)?|min(imum)?|range|variance|difficulty|key)"
_SURE = re.compile(
    rf"({_SCOPE} )?totals?( correct| score| points)?|{_SCOPE} {_STATISTIC}"
    r"|(%|percent(age)?|proportion|prop|pct|number|no|n|#) ?(correct|right)|p values?|facility|answer key"
    r"|(standard|std|st) ?(deviation|dev)|(average|mean) (score|mark|grade)"
    r"|gesamt(durchschnitt)?|gruppendurchschnitt|summe|mittelwert|durchschnitt|moyenne( globale)?|promedio( general)?"
)
_DOUBTFUL = re.compile(rf"{_STATISTIC}|s ?d|n|m|%|percent(age)?")


class Label(NamedTuple):
    row: int
    column: int
    text: str


class Summary(NamedTuple):
    """The labels of the last rows that are left out, and of those above them that were kept although in doubt."""

    left_out: list[str]
    kept: list[str]

    def notices(self, what: str) -> list[Notice]:
        """`what` is what the other rows are, in the plural."""
        notices = [left_out_notice(self.left_out, what)] if self.left_out else []
        if self.kept:
            message = f"The last row(s), {listed(self.kept)}, were read like any other. Remove any that sum up others."
            notices.append(Notice("summary_row", message))
        return notices


def left_out_notice(labels: list[str], what: str) -> Notice:
    return Notice("rows_left_out", f"These rows are no {what}, and were left out: {listed(labels)}.")


def words_of(cell: Any) -> str:
    """A short cell in lower case, without punctuation or a note in brackets. Empty for any other cell."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_LABEL:
        return ""
    return " ".join(re.sub(r"(?<=.)\(.*|[^\w%#]|_", " ", cell.casefold()).split())


def find_summary(part: pl.DataFrame, of_items: bool = False) -> Summary:
    """The summary rows that end a table's last part. Two labelled rows together are no items, whatever they hold."""
    rows = part.tail(MOST_SUMMARY_ROWS + _SAMPLE_ROWS)
    labels: list[Label] = []
    for i in range(rows.height - 1, max(rows.height - 1 - MOST_SUMMARY_ROWS, 0), -1):
        label = _label(rows, i)
        if label is None:
            break
        labels.insert(0, label)
    if not labels:
        return Summary([], [])

    above = rows.head(labels[0].row)
    for k, label in enumerate(labels):
        if (of_items and len(labels) > 1) or _is_summary(label, rows.row(label.row), above):
            start = 0 if _are_both_extremes(labels[:k]) else k
            return Summary([each.text for each in labels[start:]], [each.text for each in labels[:start]])
    return Summary([], [label.text for label in labels])


def _label(rows: pl.DataFrame, i: int) -> Label | None:
    """The cell of row i that reads like a label, and stands in a column of ids or numbers."""
    cells = rows.row(i)
    for j, cell in enumerate(cells):
        words = words_of(cell)
        if not (_SURE.fullmatch(words) or _DOUBTFUL.fullmatch(words)):
            continue
        above = rows.to_series(j).head(i).drop_nulls().to_list()
        texts = [other for other in above if number_in(other) is None]
        # A level of a factor recurs, and a lone letter among numbers is a code for a missing response.
        is_level = cell in texts or 2 * len(set(texts)) <= len(texts) > 0
        is_code = len(words) == 1 and (j > 0 or len(texts) < len(above))
        if not (is_level or is_code or is_named_elsewhere(cells, j, rows.head(i))):
            return Label(i, j, cell.strip())
    return None


def is_named_elsewhere(cells: tuple[Any, ...], label_column: int, others: pl.DataFrame) -> bool:
    """Whether a row has a name or id of its own in another column, as Max has a surname."""
    for j, cell in enumerate(cells):
        is_word = isinstance(cell, str) and len(cell.strip()) > 1 and cell.strip()[0].isalpha()
        if j != label_column and is_word and cell != "NA" and _identifies(others.to_series(j)):
            texts = [other for other in others.to_series(j) if other is not None and number_in(other) is None]
            is_label = _SURE.fullmatch(words_of(cell)) or _DOUBTFUL.fullmatch(words_of(cell))
            if texts and cell not in texts and not is_label:
                return True
    return False


def _identifies(cells: pl.Series) -> bool:
    present = cells.drop_nulls()
    return len(present) > 0 and present.n_unique() == len(present)


def _is_summary(label: Label, cells: tuple[Any, ...], above: pl.DataFrame) -> bool:
    if _SURE.fullmatch(words_of(label.text)):
        return True
    numeric_columns = 0
    foreign_values = 0
    for j, column in enumerate(above.get_columns()):
        values = [value for value in map(number_in, column) if value is not None]
        is_numeric = 2 * len(values) > column.count()
        if j == label.column and is_numeric:
            return True  # a word among numbers
        is_id = (j == 0 or not is_numeric) and len(column) > 1 and not column.has_nulls() and _identifies(column)
        if is_id and cells[j] is None and j < label.column:
            return True  # All other rows have an id here.
        if is_numeric and not is_id and (value := number_in(cells[j])) is not None:
            numeric_columns += 1
            if _is_statistic(value, values):
                foreign_values += 1
    return foreign_values > 0 and 2 * foreign_values >= numeric_columns


def _is_statistic(value: float, values: list[float]) -> bool:
    """Whether a value is foreign to the rows above: their sum, count or mean, or a fraction among integers."""
    if value in values:
        return False
    if not value.is_integer():
        is_mean = math.isclose(value, sum(values) / len(values), abs_tol=_PRINTED_ERROR)
        return is_mean or all(other.is_integer() for other in values)
    is_binary = set(values) <= {0, 1}
    return value > max(*values, 1) and (is_binary or value >= min(sum(values), len(values) * max(values)))


def _are_both_extremes(labels: list[Label]) -> bool:
    """Min and Max together, just above a row that surely sums up, are statistics too."""
    return sorted(words_of(label.text)[:3] for label in labels) == ["max", "min"]
