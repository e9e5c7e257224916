"""BILOG-MG's `.PAR`, and tables under the names that BILOG-MG prints.

The file has four lines of titles and counts, and then a line per item: its name in 8 columns, its subtest in 8, and
fields of 10 for the intercept, slope, threshold, dispersion and lower asymptote, each followed by its error.
The intercept, the dispersion (1/a) and a table's loading only repeat the slope and threshold. D is not in the file.
"""

import re
from typing import Any

from ogive.core.banks.files.draft import Draft
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.layouts.general import read_general
from ogive.core.banks.files.lines import numbers_in
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.errors import InvalidInputError, quoted

_TITLE_LINES = 4
_NAME = slice(0, 8)
_SUBTEST = slice(8, 16)
_FIELD_WIDTH = 10
_FIELDS = 10
_FIELD = re.compile(r" *-?[0-9]*\.[0-9]+")


def is_bilog(lines: list[str]) -> bool:
    """The titles may be blank, and an editor may have dropped those."""
    return any(_estimates(line) for line in lines[: _TITLE_LINES + 1])


def read_bilog(lines: list[str], options: ItemFileOptions) -> Draft:
    items: list[dict[str, Any]] = []
    for number, line in enumerate(lines, 1):
        if estimates := _estimates(line):
            _, slope, threshold, _, asymptote = estimates
            item = {"id": line[_NAME].strip(), "a": slope, "b": threshold, "dimension": line[_SUBTEST].strip()}
            items.append(item | {"c": asymptote} if asymptote else item)
        elif line.strip() and (items or number > _TITLE_LINES):
            raise InvalidInputError(f"Line {number:,} of the BILOG-MG file, {quoted(line)}, is not an item's.")

    # Each subtest is calibrated on a scale of its own.
    subtests = list(dict.fromkeys(item["dimension"] for item in items))
    if len(subtests) > 1:
        return Draft(items, dimensions=subtests)
    for item in items:
        del item["dimension"]
    return Draft(items)


def _estimates(line: str) -> list[float]:
    """An item line's five estimates without their errors; empty for any other line."""
    starts = range(_SUBTEST.stop, _SUBTEST.stop + _FIELDS * _FIELD_WIDTH, _FIELD_WIDTH)
    fields = [line[start : start + _FIELD_WIDTH] for start in starts]
    if not all(len(field) == _FIELD_WIDTH and _FIELD.fullmatch(field) for field in fields):
        return []
    return numbers_in(fields)[::2]


def is_bilog_table(table: ItemTable) -> bool:
    return table.has("intercept", "slope", "threshold")


def read_bilog_table(table: ItemTable, options: ItemFileOptions) -> Draft:
    table.skip(table.find("loading"), table.find("dispersion", "dispersn"))
    return read_general(table, options)
