"""Responses that are written as one string, with a character per item."""

import dataclasses
from collections.abc import Iterator, Sequence

import polars as pl

from ogive.core.errors import InvalidInputError, Notice, quoted
from ogive.core.tables.cells import MISSING, narrowed, without
from ogive.core.tables.formats.fixed_width import has_fixed_columns
from ogive.core.tables.names import NameIndex, column_names
from ogive.core.tables.table import ReadOptions, Table, part_rows, positional


def answers_column(table: Table, options: ReadOptions) -> int | None:
    """The position of the column that the option `answers` gives."""
    if not options.answers:
        return None
    if options.item or options.response:
        raise InvalidInputError("`answers` does not go with a long table's `item` and `response`.", "/answers")
    if has_fixed_columns(options):
        return table.names.index("answers")
    index = NameIndex(table.names)
    if options.person:
        index.position(options.person, "/person")
    return index.position(options.answers, "/answers")


def strings_in(cells: pl.Series) -> pl.Series:
    """A column's answer strings, null where the whole cell is missing. Leading blanks are missing responses."""
    text = cells.cast(pl.String)
    return without(text, text.str.strip_chars().is_in(MISSING))


def string_length(table: Table, column: int) -> int:
    """How many items the strings in a column hold, judged by the longest in the table's first part."""
    strings = table.first_part().to_series(column)
    if table.reading.layout != "fixed_width":
        strings = strings_in(strings).str.strip_chars_end()
    length = max(strings.str.len_chars().drop_nulls(), default=0)
    if not length:
        raise InvalidInputError(f"Column {quoted(table.names[column])} holds no answers.", "/answers")
    return int(length)


def numbered_items(count: int) -> list[str]:
    return [f"item{k + 1}" for k in range(count)]


def split_answers(table: Table, column: int, items: Sequence[str]) -> Table:
    """The table with a column for each of `items` in place of the strings.

    A blank, a point and whatever a short string lacks are missing.
    """
    _doubt_lost_zeros(table, column, len(items))
    names = column_names([*table.names[:column], *items, *table.names[column + 1 :]])
    notations = list(table.notations)
    if notations:
        notations[column : column + 1] = ["plain"] * len(items)
    key_string = table.key_row.get(table.names[column], "")
    key_row = dict(table.key_row)
    if len(key_string) == len(items):
        key_row.update(zip(names[column : column + len(items)], key_string, strict=True))
    parts = _parts(table, column, len(items))
    return dataclasses.replace(table, names=names, parts=parts, notations=notations, key_row=key_row)


def _parts(table: Table, column: int, length: int) -> Iterator[pl.DataFrame]:
    rows_above = table.first_row
    for whole in table.parts:
        for part in whole.iter_slices(part_rows(whole.width + length)):
            columns = part.get_columns()
            strings = strings_in(columns[column]).str.strip_chars_end()
            too_long = (strings.str.len_chars() > length).arg_true()
            if len(too_long):
                string = strings[too_long[0]]
                raise InvalidInputError(
                    f"Row {rows_above + too_long[0] + 1:,} has {len(string):,} answers, {quoted(string)}, "
                    f"where {length:,} are due."
                )
            blanked = strings.str.replace_all(".", " ", literal=True)
            characters = positional([blanked.str.slice(k, 1).str.strip_chars() for k in range(length)])
            responses = narrowed(characters.select(pl.all().replace("", None)))
            yield positional([*columns[:column], *responses.get_columns(), *columns[column + 1 :]])
            rows_above += part.height


def _doubt_lost_zeros(table: Table, column: int, length: int) -> None:
    """A spreadsheet turns 00101 into 101, which moves every response to another item."""
    strings = strings_in(table.first_part().to_series(column)).drop_nulls()
    are_numbers = strings.str.contains(r"^(0|[1-9][0-9]*)$").all()
    if are_numbers and strings.str.contains("0", literal=True).any() and (strings.str.len_chars() < length).any():
        message = (
            f"Some strings in {quoted(table.names[column])} are short, and none starts with 0. Their last items were "
            "taken as missing. If a spreadsheet dropped their leading zeros, these responses are misplaced."
        )
        table.notices.append(Notice("short_answer_strings", message))
