"""A user's own spellings of a missing value, such as −99."""

from collections.abc import Collection, Iterator, Sequence

import polars as pl

from ogive.core.errors import Notice, listed
from ogive.core.tables.cells import numbers, without
from ogive.core.tables.names import NameIndex, folded
from ogive.core.tables.persons.long import PERSON_NAMES
from ogive.core.tables.table import ReadOptions, Table


def without_missing_codes(table: Table, options: ReadOptions) -> Iterator[pl.DataFrame]:
    """The parts, `blanked` in all columns but those said to hold ids: 999 may be both a code and someone's id."""
    index = NameIndex(table.names)
    spared = {index.find(name) for name in (*options.text, options.person, options.item) if name}
    positions = {j for j in range(len(table.names)) if j not in spared}
    id_columns = [j for j, name in enumerate(table.names) if folded(name) in PERSON_NAMES]
    emptied: set[str] = set()
    for part in table.parts:
        rest = blanked(part, options.missing, positions)
        emptied |= {table.names[j] for j in id_columns if rest.to_series(j).count() < part.to_series(j).count()}
        yield rest
    if emptied:
        message = f"`missing` also emptied cells of {listed(sorted(emptied))}. Name a column in `text` to spare it."
        table.notices.append(Notice("ids_emptied", message))


def blanked(part: pl.DataFrame, spellings: Sequence[str], positions: Collection[int]) -> pl.DataFrame:
    """The part, null where those columns hold one of a user's own spellings of missing, as text or as a number."""
    if not spellings:
        return part
    return pl.DataFrame([_blanked(cells, spellings) if j in positions else cells for j, cells in enumerate(part)])


def _blanked(cells: pl.Series, spellings: Sequence[str]) -> pl.Series:
    codes = numbers(pl.Series(spellings, dtype=pl.String), "plain").drop_nulls().to_list()
    unwanted = numbers(cells, "plain").is_in(codes).fill_null(False)
    if cells.dtype == pl.String:
        unwanted |= cells.str.strip_chars().is_in(list(spellings)).fill_null(False)
    return without(cells, unwanted)
