"""mirt's coefficients as R prints them.

With `simplify = TRUE` there are the sections `$items`, `$means` and `$cov`. Without it, each item has a section with
a row `par`, and the last is `$GroupPars`. R prints a table that is too wide as several, one below the other.
"""

import re

from ogive.core.banks.files.draft import Draft
from ogive.core.banks.files.layouts.mirt import GROUP_NAMES, Row, group_of, read_rows
from ogive.core.banks.files.schema import ItemFileOptions
from ogive.core.errors import InvalidInputError, quoted
from ogive.core.tables.cells import number_in

_SECTION = re.compile(r"\$`?(?P<name>[^`,;\t]+)`?\s*")
_MOST_TITLES = 10


def is_mirt_printed(lines: list[str]) -> bool:
    return any(map(_SECTION.fullmatch, lines[:_MOST_TITLES]))


def read_mirt_printed(lines: list[str], options: ItemFileOptions) -> Draft:
    sections = _sections(lines)
    if "items" in sections:
        rows = [{"id": name} | row for name, row in _matrix(sections["items"]).items()]
        # A named vector is printed as lines of names and lines of values in turn.
        means = [number_in(cell) for line in sections.get("means", [])[1::2] for cell in line.split()]
        covariance = [list(row.values()) for row in _matrix(sections.get("cov", [])).values()]
        return read_rows(rows, group_of(means, covariance), options)

    estimates = {name: _matrix(section).get("par", {}) for name, section in sections.items()}
    group: Row = next((estimates.pop(name) for name in GROUP_NAMES if name in estimates), {})
    return read_rows([{"id": name} | row for name, row in estimates.items()], group, options)


def _sections(lines: list[str]) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = {}
    current: list[str] = []
    for line in lines:
        if heading := _SECTION.fullmatch(line):
            name = heading["name"].strip()
            if name in sections or "$" in name:
                raise InvalidInputError("The file prints several groups or models. Keep one, or save mod2values(fit).")
            current = sections[name] = []
        elif line.strip() and not line.startswith(">"):  # R's prompt
            current.append(line)
    return sections


def _matrix(lines: list[str]) -> dict[str, Row]:
    """A printed matrix by its rows' names, which may hold blanks. A line of column names starts with a blank."""
    rows: dict[str, Row] = {}
    names: list[str] = []
    for line in lines:
        if line[0].isspace():
            names = line.split()
            continue
        label, *cells = line.rsplit(maxsplit=len(names))
        values = [number_in(cell) for cell in cells]
        are_numbers = all(value is not None or cell in ("NA", "NaN") for cell, value in zip(cells, values, strict=True))
        row = rows.setdefault(label, {})
        if not names or len(cells) != len(names) or not are_numbers or row.keys() & names:
            raise InvalidInputError(f"The line {quoted(line)} is not a row of mirt's printed table, or comes twice.")
        row.update(zip(names, values, strict=True))
    return rows
