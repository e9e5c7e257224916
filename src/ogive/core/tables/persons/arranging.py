"""Naming a wide table's columns for a bank's items, where the file holds the responses in some other way."""

import dataclasses

import polars as pl

from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.bank import Item
from ogive.core.irt.models.coding import Codebook, canonical
from ogive.core.tables.item_columns import match_items
from ogive.core.tables.names import NameIndex, unnamed
from ogive.core.tables.persons.answer_strings import (
    answers_column,
    numbered_items,
    split_answers,
    string_length,
    strings_in,
)
from ogive.core.tables.persons.marks import with_marks_as_responses
from ogive.core.tables.table import ReadOptions, Table

_SAMPLE_ROWS = 200
# Shorter strings are too much like any other cell to be found without `answers`.
_FEWEST_ITEMS = 3
# A column with a few bad characters is still the one, and those are then refused with their rows.
_LEAST_VALID_SHARE = 0.8
_USUAL_CHOICES = "abcdef"


def arranged(table: Table, codebook: Codebook, options: ReadOptions) -> Table:
    """The table with its marks, answer strings or unnamed columns as columns named for items.

    A table that needs none of this is returned itself.
    """
    bank = codebook.bank
    ids = [item.id for item in bank.items]
    column = answers_column(table, options)
    if column is not None:
        length = string_length(table, column)
        if length > len(ids):
            message = f"`answers` has {length:,} characters, but the bank has {len(ids):,} items."
            raise InvalidInputError(message, "/answers")
        return split_answers(table, column, ids[:length])

    marked = with_marks_as_responses(table, bank, options.missing)
    if match_items(marked.names, bank):
        return marked
    _refuse_items_in_rows(table, codebook)
    if columns := _columns_in_order(table, len(ids)):
        message = f"No column is named for an item, so the columns were taken in the bank's order: {listed(ids, 3)}."
        table.notices.append(Notice("order_assumed", message))
        names = [*table.names[: columns.start], *ids, *table.names[columns.stop :]]
        return dataclasses.replace(table, names=names)
    column = _column_of_strings(table, codebook)
    if column is not None:
        message = f"Column {quoted(table.names[column])} was read as a character for each item, in the bank's order."
        table.notices.append(Notice("order_assumed", message))
        return split_answers(table, column, ids)
    return table


def _refuse_items_in_rows(table: Table, codebook: Codebook) -> None:
    labels = table.first_part().to_series(0).head(_SAMPLE_ROWS).cast(pl.String).drop_nulls()
    known = NameIndex(list(codebook.bank.positions))
    items = [label for label in labels if known.find(label) is not None]
    # Persons that are numbered 1, 2, … say nothing, even if the items are numbered too.
    are_words = not all(label.isdecimal() for label in items)
    if are_words and 2 * len(items) > len(labels) and len(set(items)) == len(items):
        raise InvalidInputError(
            f"The items run down the first column ({listed(items, 3)}). "
            "Transpose the table, so that it has a row for each person and a column for each item."
        )


def _columns_in_order(table: Table, count: int) -> range | None:
    """The columns that are one for each item, in a table without a header or one stored with `answers`."""
    names = table.names
    if "item1" in names and f"item{count + 1}" not in names:
        start = names.index("item1")
        return range(start, start + count) if names[start : start + count] == numbered_items(count) else None
    if any(name != unnamed(j) for j, name in enumerate(names)):
        return None
    if len(names) == count:
        return range(count)
    first = table.first_part().to_series(0).head(_SAMPLE_ROWS)
    has_ids = first.n_unique() == len(first) and not set(first.to_list()) <= {0, 1}
    return range(1, count + 1) if len(names) == count + 1 and has_ids else None


def _column_of_strings(table: Table, codebook: Codebook) -> int | None:
    """The one column whose cells have a character for each item, and such as the items take."""
    count = len(codebook.bank.items)
    if count < _FEWEST_ITEMS:
        return None
    shares = {}
    for j, cells in enumerate(table.first_part().head(_SAMPLE_ROWS)):
        strings = strings_in(cells).drop_nulls().str.strip_chars_end().to_list()
        lengths = list(map(len, strings))
        if strings and max(lengths) == count and 2 * lengths.count(count) >= len(lengths):
            shares[j] = _valid_share(strings, codebook)
    candidates = [j for j, share in shares.items() if share == 1]
    candidates = candidates or [j for j, share in shares.items() if share >= _LEAST_VALID_SHARE]
    if len(candidates) > 1:
        names = listed([table.names[j] for j in candidates])
        raise InvalidInputError(f"Each of {names} has a character for each item. Name one in `answers`.", "/answers")
    return candidates[0] if candidates else None


def _valid_share(strings: list[str], codebook: Codebook) -> float:
    valid = 0
    for j, item in enumerate(codebook.bank.items):
        for character in (string[j] for string in strings if j < len(string)):
            code = canonical(character)
            if character in " ." or code in codebook.own[j] or code in codebook.special or _is_choice(code, item):
                valid += 1
    return valid / sum(map(len, strings))


def _is_choice(code: float | str, item: Item) -> bool:
    if isinstance(code, float):
        return any(isinstance(canonical(right), float) for right in item.key)
    return code in _USUAL_CHOICES and any(isinstance(canonical(right), str) for right in item.key)
