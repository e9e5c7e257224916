"""The right answers that a file's key row gives."""

import re
from collections.abc import Mapping, Sequence

from ogive.core.datasets.schema import BACKGROUND_NAME, ColumnSummary
from ogive.core.tables.cells import MISSING_NUMBER, TRUTH, number_in

# A scanner scores its key sheet as it does any other, and so fills these columns too.
_RESULT_NAME = re.compile(
    r"(.*[ _.])?(name|score|points|marks?|percent(age)?|correct|incorrect|wrong|blank|version|date|period)|%.*|.*%",
    re.IGNORECASE,
)
_ALTERNATIVES = re.compile(r"\s*(?:[|/,;]|\bor\b)\s*", re.IGNORECASE)
# An answer that nobody gave is still taken for a key if it is as short as a choice.
_LONGEST_CHOICE = 2


def keys_of(key_row: Mapping[str, str], columns: Sequence[ColumnSummary], rows: int) -> dict[str, list[str]]:
    """By column, for those of the row's cells that stand above an item."""
    keys = {}
    for column in columns:
        cell = key_row.get(column.name)
        if not cell or BACKGROUND_NAME.fullmatch(column.name) or _RESULT_NAME.fullmatch(column.name):
            continue
        given = {_spelling(value) for value in column.values or ()}
        if _spelling(cell) in given or (column.type == "boolean" and cell.casefold() in TRUTH):
            keys[column.name] = [cell]
        elif cell.casefold() not in MISSING_NUMBER:
            rights = [right for right in _ALTERNATIVES.split(cell) if right]
            is_id = column.values is None or len(column.values) == rows
            are_choices = all(len(right) <= _LONGEST_CHOICE for right in rights) and not is_id
            if rights and (are_choices or given & set(map(_spelling, rights))):
                keys[column.name] = rights
    return keys


def _spelling(value: object) -> float | str:
    number = number_in(value)
    return str(value).strip().casefold() if number is None else number
