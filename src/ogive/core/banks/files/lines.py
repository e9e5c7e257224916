"""The lines of parameter files that have no header."""

import csv
import math
from unicodedata import normalize

from ogive.core.tables.formats.records import records


def cells_of(line: str, separator: str) -> list[str]:
    """A line's cells, without the empty ones that a spreadsheet adds at its end."""
    try:
        cells = [cell.strip() for cell in next(records([line], separator, padded=True), [])]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def numbers_in(cells: list[str]) -> list[float]:
    """The cells as numbers, with either decimal mark. Empty unless all are finite numbers."""
    try:
        values = [float(normalize("NFKC", cell).replace(",", ".").replace("−", "-")) for cell in cells]
    except ValueError:
        return []
    return values if all(map(math.isfinite, values)) else []
