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


def match_items(names: Sequence[str], bank: Bank) -> dict[int, int]:
    """An item's position by its column's. A name may differ from an id or alias in case and spaces."""
    known = list(bank.positions)
    index, columns = NameIndex(known), dict[int, int]()
    for column, name in enumerate(names):
        if (found := index.find(name)) is not None:
            item = bank.positions[known[found]]
            if columns.setdefault(item, column) != column:
                raise InvalidInputError(
                    f"Columns {quoted(names[columns[item]])} and {quoted(name)} both hold item "
                    f"{quoted(bank.items[item].id)}. Remove or rename one."
                )
    return {column: item for item, column in columns.items()}


def mismatches(names: Sequence[str], bank: Bank, matched: dict[int, int]) -> list[Notice]:
    """Warnings of items without a column, and of columns that nearly name one. Refuses a table without any item."""
    present = set(matched.values())
    absent = [item.id for j, item in enumerate(bank.items) if j not in present]
    near = _near_misses([name for column, name in enumerate(names) if column not in matched], absent)
    pairs = ", ".join(f"{quoted(name)} for {quoted(item)}" for name, item in near[:5])
    pairs += f" and {len(near) - 5:,} more" * (len(near) > 5)
    if not matched:
        hint = f"Rename {pairs}." if near else "For a long table, name its `person`, `item` and `response` columns."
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
    by_outline = {_outline(item): item for item in ids}
    thorough, near = len(names) * len(ids) <= _MOST_COMPARISONS, []
    for name in names:
        outline = _outline(name)
        close = [outline] if outline in by_outline else []
        if not close and thorough:
            close = difflib.get_close_matches(outline, by_outline, 1, 0.75)
        near += [(name, by_outline[found]) for found in close]
    return near


def _outline(name: str) -> str:
    """A name without what programs and people change: accents, punctuation, leading zeros, R's X before a digit."""
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name[:64]).casefold())
    return re.sub(r"^x(?=\d)", "", re.sub(r"(?<!\d)0+(?=\d)", "", letters))
