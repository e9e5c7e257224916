"""Column names as people type them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from ogive.core.errors import InvalidInputError, TooLargeError, listed, quoted, suggestion
from ogive.core.tables.table import MAX_COLUMNS

MAX_NAME_LENGTH = 2000


def clean_name(name: str) -> str:
    """A name in composed Unicode, with single plain spaces and none at its ends."""
    return " ".join(unicodedata.normalize("NFC", name).replace("\ufeff", "").replace("\u200b", "").split())


def folded(name: str) -> str:
    """One spelling for names that differ only in case, character width, spaces or underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def unnamed(position: int) -> str:
    """The name that a column without one gets."""
    return f"column_{position + 1}"


def column_names(header: Sequence[str]) -> list[str]:
    """A header's cells as distinct names."""
    if len(header) > MAX_COLUMNS:
        raise TooLargeError(f"The table has {len(header):,} columns; the limit is {MAX_COLUMNS:,}.")
    names = [clean_name(cell) or unnamed(j) for j, cell in enumerate(header)]
    if long := [name for name in names if len(name) > MAX_NAME_LENGTH]:
        raise TooLargeError(f"The column name {quoted(long[0])} is longer than {MAX_NAME_LENGTH:,} characters.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidInputError(
            f"More than one column is named {listed(repeated)}. Give each its own name, "
            "or say with `header_row` which row holds the names (0 for none)."
        )
    return names


def told_apart(header: Sequence[str]) -> list[str]:
    """A header in which a name that comes again, as `s.e.` does in tables of estimates, has its position added."""
    seen: set[str] = set()
    names = []
    for j, name in enumerate(map(clean_name, header)):
        names.append(f"{name} (column {j + 1})" if name and name in seen else name)
        seen.add(name)
    return names


class NameIndex:
    """Finds a column by its exact name, or else by the one name that differs only as `folded` allows."""

    def __init__(self, names: Sequence[str]) -> None:
        self.exact = {name: j for j, name in enumerate(names)}
        self.loose: dict[str, list[int]] = {}
        for j, name in enumerate(names):
            self.loose.setdefault(folded(name), []).append(j)

    def find(self, name: str) -> int | None:
        if name in self.exact:
            return self.exact[name]
        matches = self.loose.get(folded(name), [])
        return matches[0] if len(matches) == 1 else None

    def position(self, name: str, at: str = "") -> int:
        """As `find`, refusing a name that is not there."""
        found = self.find(name)
        if found is None:
            hint = suggestion(name, self.exact) or f" Its columns are {listed(list(self.exact))}."
            raise InvalidInputError(f"The table has no column {quoted(name)}.{hint}", at)
        return found


def refuse_repeats(names: Sequence[str], sentence: str, at: str) -> None:
    """The message is the `sentence`, completed by the names that come more than once."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidInputError(f"{sentence} {listed(repeated)}.", at)
