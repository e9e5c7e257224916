"""Text without separators, in which the options `answers` and `person` give the positions of the fields."""

import re
from collections.abc import Iterator
from typing import BinaryIO

import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, quoted
from ogive.core.tables.cells import narrowed
from ogive.core.tables.formats.delimited import next_line
from ogive.core.tables.table import MAX_COLUMNS, Reading, ReadOptions, Table, part_rows, positional

_POSITIONS = re.compile(r"\s*([0-9]{1,7})\s*[-–:]\s*([0-9]{1,7})\s*")


def has_fixed_columns(options: ReadOptions) -> bool:
    return bool(options.answers and _POSITIONS.fullmatch(options.answers))


def read_fixed_width(file: BinaryIO, options: ReadOptions, reading: Reading, notices: list[Notice]) -> Table:
    """The columns `person`, if its positions are given, and `answers`, whose strings all have the full length.

    Every line is a person, but for empty ones and those up to `header_row`.
    """
    if options.separator:
        raise InvalidInputError("`separator` does not apply where `answers` gives positions.", "/separator")
    answers = _span(options.answers or "", "answers")
    person = _span(options.person, "person") if options.person else None
    if person and person.start < answers.stop and answers.start < person.stop:
        raise InvalidInputError("The positions of `person` and `answers` overlap.", "/person")
    reading.layout = "fixed_width"
    reading.header_row = options.header_row or 0
    file.seek(0)
    for _ in range(reading.header_row):
        next_line(file)
    return Table(["person", "answers"] if person else ["answers"], _parts(file, answers, person), reading, notices)


def _span(text: str, option: str) -> slice:
    match = _POSITIONS.fullmatch(text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        message = f"`{option}` must be a first and a last position from 1, such as 12-23, and not {quoted(text)}."
        raise InvalidInputError(message, f"/{option}")
    span = slice(int(match[1]) - 1, int(match[2]))
    if span.stop - span.start > MAX_COLUMNS:
        raise TooLargeError(f"`{option}` may span {MAX_COLUMNS:,} characters.", f"/{option}")
    return span


def _parts(file: BinaryIO, answers: slice, person: slice | None) -> Iterator[pl.DataFrame]:
    length = answers.stop - answers.start
    size = part_rows(length)
    ids: list[str] = []
    strings: list[str] = []
    has_answers = False
    while raw := next_line(file):
        line = raw.decode().rstrip("\r\n")
        if not line or (person and not line.strip()):
            continue
        has_answers = has_answers or len(line) > answers.start
        strings.append(line[answers].ljust(length))
        if person:
            ids.append(line[person].strip())
        if len(strings) == size:
            yield _part(ids, strings)
            ids, strings = [], []
    if not has_answers:
        raise InvalidInputError(f"No line reaches position {answers.start + 1:,}, where `answers` starts.", "/answers")
    if strings:
        yield _part(ids, strings)


def _part(ids: list[str], strings: list[str]) -> pl.DataFrame:
    columns = narrowed(pl.DataFrame([pl.Series(ids)])).get_columns() if ids else []
    return positional([*columns, pl.Series(strings)])
