"""Winsteps' item file (IFILE), as text or as a table.

The items are Rasch items with the difficulty MEASURE. DISCRIM, LOWER and UPPER are indices of fit, and no parameters.
The thresholds of polytomous items are in another file, the SFILE.
"""

import re

from ogive.core.banks.files.draft import Draft
from ogive.core.banks.files.item_table import ItemTable
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.tables.names import NameIndex

_HEADER = re.compile(r"[; ]*ENTRY +MEASURE +")
_MOST_TITLES = 10
# A status of −2 means no responses, and lower ones a deleted item. 0 and −1 are extreme scores, which have a measure.
_HIGHEST_STATUS_WITHOUT_MEASURE = -2


def is_winsteps(lines: list[str]) -> bool:
    return any(map(_HEADER.match, lines[:_MOST_TITLES]))


def read_winsteps(lines: list[str], options: ItemFileOptions) -> Draft:
    start = next(i for i, line in enumerate(lines) if _HEADER.match(line))
    header = lines[start].lstrip("; ").split()
    rows = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        # A semicolon marks an item with an extreme score or none. NAME is last, and may hold blanks.
        cells = line.lstrip("; ").rstrip().split(maxsplit=len(header) - 1)
        if not cells:
            continue
        if len(cells) < len(header) - 1 or not cells[0].isdecimal():
            raise InvalidInputError(f"Line {number:,} of the Winsteps file, {quoted(line)}, is not an item's.")
        rows.append(dict(zip(header, cells, strict=False)))
    return read_winsteps_table(ItemTable.of_rows(rows), options)


def is_winsteps_table(table: ItemTable) -> bool:
    return table.has("entry", "measure")


def read_winsteps_table(table: ItemTable, options: ItemFileOptions) -> Draft:
    draft = Draft(stated_scaling=1.0)
    table.ids = _ids(table, options.id_column, draft.notices)
    measures = table.numbers_named("measure")
    statuses = table.numbers_named("status", "st")
    counts = table.numbers_named("count")
    scores = table.numbers_named("score")
    thresholds = table.numbered(r"tau(\d{1,3})")
    unmeasured = []
    for i, name in enumerate(table.ids):
        measure, status, count, score = measures[i], statuses[i], counts[i], scores[i]
        if measure is None or (status is not None and status <= _HIGHEST_STATUS_WITHOUT_MEASURE):
            unmeasured.append(name)
        elif taus := table.values(thresholds, i):
            draft.items.append({"id": name, "model": "pcm", "b": [measure + tau for tau in taus]})
        elif count is not None and score is not None and score > count:
            raise InvalidInputError(
                f"Item {quoted(name)} is polytomous, as its SCORE is above its COUNT, and its thresholds are in "
                "Winsteps' SFILE. Add those to this table as the columns tau1, tau2, …."
            )
        else:
            draft.items.append({"id": name, "model": "rasch", "b": measure})
    if unmeasured:
        message = f"These items have no measure in the Winsteps file, and were left out: {listed(unmeasured, 50)}."
        draft.notices.append(Notice("items_left_out", message))
    return draft


def _ids(table: ItemTable, id_column: str | None, notices: list[Notice]) -> list[str]:
    """The items' names. The entry number stands in for a missing one, and for all if a name comes twice."""
    column = NameIndex(table.names).position(id_column, "/id_column") if id_column else table.find("name", "item")
    names = [] if column is None else table.texts(column)
    given = [name for name in names if name]
    entries = [str(entry).lstrip("; ") for entry in table.texts(table.find("entry") or 0)]
    if given and len(set(given)) == len(given):
        return [name or entry for name, entry in zip(names, entries, strict=True)]
    notices.append(Notice("ids_assumed", "Not every item has a name of its own, so the items are named by ENTRY."))
    return entries
