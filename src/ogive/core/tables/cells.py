"""What a cell's text means: missing, a number in some notation, a truth value, or text."""

import math
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

# How a column writes its numbers: see `numbers`.
Notation = Literal["plain", "point", "comma", "boolean"]
# The type that holds a column's cells without changing how any was typed.
Storage = Literal["integer", "number", "text", "empty"]

STORAGE_TYPES = {"integer": pl.Int64, "number": pl.Float64, "text": pl.String, "empty": pl.String}

# A float holds every whole number below this.
EXACT_INTEGERS = 2**53

# This many cells at a column's head nearly always rule out what the whole column would.
FIRST_CELLS = 256

# Missing in any column. Case counts, since Na and Nan are names.
MISSING = ("", "NA", "N/A", "n/a", "#N/A", "#NV", "<NA>", "NULL", "null", "#NULL!", "NaN", "nan", "\\N", ".")
# In lower case. Missing only among numbers, since "none" or "-" may be a factor's level.
MISSING_NUMBER = frozenset(
    [*(text.lower() for text in MISSING), "n.a.", "none", "nil", "missing", "sysmis", "-", "--", "–", "—", "?", ".."]
)

# Full-width digits, typographic minus signs, fixed spaces and the Swiss apostrophe, and what each stands for.
_FOREIGN = [*"０１２３４５６７８９．，＋－−–\u00a0\u202f\u2009’"]
_PLAIN = [*"0123456789.,+---   '"]
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
# A number whose digits may be grouped in threes. {0} is the grouping mark and {1} the decimal mark.
_GROUPED = r"^[+-]?(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{0} '][0-9]{{3}})+)?(?:[{1}][0-9]*)?" + _EXPONENT + "$"
TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}


def trimmed(cells: pl.Series) -> pl.Series:
    """Text in composed Unicode without outer spaces, null where it is missing."""
    text = cells.cast(pl.String).str.strip_chars().str.normalize("NFC")
    return without(text, text.is_in(MISSING))


def without(cells: pl.Series, unwanted: pl.Series) -> pl.Series:
    """The cells, null where `unwanted` is true."""
    return cells.set(unwanted.fill_null(False), None) if unwanted.any() else cells


def absent(cells: pl.Series) -> pl.Series:
    """Which cells of a text column would be missing among numbers."""
    return cells.str.strip_chars().str.to_lowercase().is_in(list(MISSING_NUMBER)).fill_null(True)


def numbers(cells: pl.Series, notation: Notation) -> pl.Series:
    """Float64, null where a cell is not a finite number in that notation.

    `plain` is what programs write. `point` and `comma` name the decimal mark, and allow digits grouped in threes.
    """
    dtype = cells.dtype
    if dtype.is_integer() or (dtype.is_float() and notation != "comma"):
        return cells if dtype == pl.Float64 else cells.cast(pl.Float64)
    cells = cells.cast(pl.String)
    if notation == "boolean":
        words = cells.str.strip_chars().str.to_lowercase()
        return words.replace_strict(TRUTH | {"1": 1.0, "0": 0.0}, default=None, return_dtype=pl.Float64)
    if notation != "plain":
        group, mark = (",", ".") if notation == "point" else (".", ",")
        cells = cells.str.strip_chars().str.replace_many(_FOREIGN, _PLAIN)
        cells = without(cells, ~cells.str.contains(_GROUPED.format(group, mark)))
        cells = cells.str.replace_many([group, " ", "'", mark], ["", "", "", "."])
    values = cells.cast(pl.Float64, strict=False)
    return without(values, ~values.is_finite())


def number_in(cell: object) -> float | None:
    """One cell as a number, with either decimal mark and perhaps a per cent sign. None if it is no finite number."""
    try:
        value = float(str(cell).replace(",", ".").replace("−", "-").removesuffix("%"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def narrowed(part: pl.DataFrame) -> pl.DataFrame:
    """A part with each column of text as numbers if writing those gives the same text again."""
    return pl.DataFrame([_narrowed(cells) if cells.dtype == pl.String else cells for cells in part.get_columns()])


def _narrowed(cells: pl.Series) -> pl.Series:
    first_cells = cells.head(FIRST_CELLS)
    for dtype in (pl.Int64, pl.Float64):
        if first_cells.cast(dtype, strict=False).null_count() > first_cells.null_count():
            continue
        values = cells.cast(dtype, strict=False).rechunk()
        if values.null_count() > cells.null_count():
            continue  # Some cell is not a number of this type.
        if values.cast(pl.String).equals(cells) and (dtype == pl.Int64 or values.is_finite().all()):
            return values
        break
    return without(cells, cells == "").rechunk()


class SmallIntegers(NamedTuple):
    """A column of whole numbers from `lowest` to `lowest + size - 1`.

    `offsets` has each cell less the lowest, and `size` for a null. Counting these is much faster than hashing cells.
    """

    lowest: int
    size: int
    offsets: np.ndarray


def small_integers(cells: pl.Series, span: int) -> SmallIntegers | None:
    """The column as offsets, if it holds whole numbers that lie less than `span` apart."""
    if cells.dtype != pl.Int64 or cells.null_count() == len(cells):
        return None
    values = cells.to_numpy()  # floats with NaN, if there are nulls
    lowest = int(np.fmin.reduce(values))
    highest = int(np.fmax.reduce(values))
    if highest - lowest >= span or abs(highest) > EXACT_INTEGERS // 2:
        return None
    if cells.has_nulls():
        values = np.fmin(values, highest + 1).astype(np.intp)
    return SmallIntegers(lowest, highest - lowest + 1, values - lowest)


def storage(cells: pl.Series) -> Storage:
    """How a column of a part is held."""
    if cells.null_count() == len(cells):
        return "empty"
    if cells.dtype == pl.String:
        return "text"
    return "integer" if cells.dtype.is_integer() else "number"


def common_storage(kinds: Collection[Storage]) -> Storage:
    """What holds all the parts of a column as they were typed."""
    filled = set(kinds) - {"empty"}
    if len(filled) > 1:
        return "text"
    return filled.pop() if filled else "empty"


def joined(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Parts as one frame, still as typed."""
    if len(parts) == 1:
        return parts[0]
    columns = []
    for pieces in zip(*(part.get_columns() for part in parts), strict=True):
        dtype = STORAGE_TYPES[common_storage([storage(piece) for piece in pieces])]
        columns.append(pl.concat([piece.cast(dtype) for piece in pieces]))
    return pl.DataFrame(columns)
