"""Which of a table's columns hold which of a bank's items."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.bank import Bank
from ogive.core.tables.names import NameIndex

# Past this many pairs of names, only the cheap test for a near miss is made.
_MOST_COMPARISONS = 20_000
# The least ratio of difflib at which a name counts as a near miss: one slip in four characters.
_NEAR = 0.75
_LONGEST_OUTLINE = 64
_MOST_SHOWN = 5


def match_items(names: Sequence[str], bank: Bank) -> dict[int, int]:
    """An item's position by its column's. A name may differ from an id or alias in case and spaces."""
    known = list(bank.positions)
    index = NameIndex(known)
    column_of_item: dict[int, int] = {}
    for column, name in enumerate(names):
        found = index.find(name)
        if found is None:
            continue
        item = bank.positions[known[found]]
        if item in column_of_item:
            raise InvalidInputError(
                f"Columns {quoted(names[column_of_item[item]])} and {quoted(name)} both hold item "
                f"{quoted(bank.items[item].id)}. Remove or rename one."
            )
        column_of_item[item] = column
    return {column: item for item, column in column_of_item.items()}


def mismatches(names: Sequence[str], bank: Bank, matched: dict[int, int]) -> list[Notice]:
    """Warnings of items without a column, and of columns that nearly name one. Refuses a table without any item."""
    present = set(matched.values())
    absent = [item.id for j, item in enumerate(bank.items) if j not in present]
    near = _near_misses([name for column, name in enumerate(names) if column not in matched], absent)
    pairs = ", ".join(f"{quoted(name)} for {quoted(item)}" for name, item in near[:_MOST_SHOWN])
    if len(near) > _MOST_SHOWN:
        pairs += f" and {len(near) - _MOST_SHOWN:,} more"
    if not matched:
        hint = (
            "For a long table, name its `person`, `item` and `response` columns. For strings with a character per "
            "item, give `answers`. If the first row is a person, give `header_row=0`."
        )
        if near:
            hint = f"Rename {pairs}."
        raise InvalidInputError(
            f"No column is named for an item. The table has {listed(names)}; the bank has {listed(absent)}. {hint}"
        )
    notices = []
    if near:
        message = f"These columns were not scored, but nearly name an item that has no column: {pairs}."
        notices.append(Notice("near_miss_column", message))
    if absent:
        message = (
            f"{len(absent):,} of {len(bank.items):,} items have no column and count as not given: {listed(absent)}."
        )
        notices.append(Notice("items_without_column", message))
    return notices


def _near_misses(names: list[str], ids: list[str]) -> list[tuple[str, str]]:
    """Pairs of a column's name and the item id that it resembles."""
    by_outline = {_outline(item): item for item in ids}
    thorough = len(names) * len(ids) <= _MOST_COMPARISONS
    near = []
    for name in names:
        outline = _outline(name)
        close = [outline] if outline in by_outline else []
        if not close and thorough:
            close = difflib.get_close_matches(outline, by_outline, n=1, cutoff=_NEAR)
        near += [(name, by_outline[found]) for found in close]
    return near


def _outline(name: str) -> str:
    """A name without what programs and people change: accents, punctuation, leading zeros, R's X before a digit."""
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name[:_LONGEST_OUTLINE]).casefold())
    unpadded = re.sub(r"(?<!\d)0+(?=\d)", "", letters)
    return re.sub(r"^x(?=\d)", "", unpadded)
