"""The rows that a fit uses, and their columns as numbers.

`complete_rows` leaves out the rows that a model cannot use. The `Rows` that remain remember where they stood, so that
a message can name the row of the user's file, and a table of results can be lined up with it.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError, listed, quoted
from ogive.core.numerics.arrays import Bools, Floats, Ints

# The largest value that a model takes. Robust errors sum fourth powers of the data, which must stay below 1e308.
MAX_MAGNITUDE = 1e60


@dataclass(frozen=True, eq=False)
class Rows:
    """`frame` holds the rows of `source` at the positions `kept` (None for all).

    `source` is the whole table, or a batch of it that begins at row `start`.
    """

    source: pl.DataFrame
    frame: pl.DataFrame
    kept: Ints | None = None
    start: int = 0

    def __len__(self) -> int:
        return self.frame.height

    @property
    def dropped(self) -> int:
        return self.source.height - self.frame.height

    @property
    def positions(self) -> Ints:
        """Each row's place in the whole table, from 0."""
        return self.start + (np.arange(len(self)) if self.kept is None else self.kept)

    def row(self, index: int) -> int:
        """A row's number for a message: from 1, the header not counted."""
        return int(self.positions[index]) + 1

    def where(self, keep: Bools) -> "Rows":
        if keep.all():
            return self
        return Rows(self.source, self.frame.filter(pl.Series(keep)), self.positions[keep] - self.start, self.start)

    def slices(self, size: int) -> Iterator[tuple["Rows", slice]]:
        """These rows, `size` at a time, each part with its place among them."""
        kept = self.positions - self.start
        for first in range(0, len(self), size):
            span = slice(first, first + size)
            yield Rows(self.source, self.frame[span], kept[span], self.start), span

    def require(self, good: Bools, name: str, values: Floats, wanted: str) -> None:
        """Refuse the first row that is not `good`, quoting its entry of `values` and saying what is `wanted`."""
        if not good.all():
            index = int(np.argmin(good))
            raise InvalidInputError(f"{quoted(name)} is {values[index]:.10g} in row {self.row(index):,}; {wanted}.")


def complete_rows(
    frame: pl.DataFrame, required: Iterable[str | tuple[str, ...] | None], weights: str | None = None, start: int = 0
) -> Rows:
    """Leave out rows that lack a `required` column (or all of a tuple), or whose weight is missing or 0.

    A None among `required` is skipped, so optional fields can be passed as they are. The result may be empty.
    """
    keep = np.ones(frame.height, dtype=bool)
    for entry in (*required, weights):
        if entry is None:
            continue
        alternatives = (entry,) if isinstance(entry, str) else entry
        columns = [frame[name] for name in alternatives]
        # If one of the alternatives has no gap, every row has it.
        if columns and all(_has_gaps(column) for column in columns):
            keep &= np.logical_or.reduce([present(column) for column in columns])
    rows = Rows(frame, frame, None, start).where(keep)
    return rows if weights is None else rows.where(weight_values(rows, weights) > 0)


def require_rows(rows: Rows) -> None:
    """Refuse a table of which nothing is left."""
    if not len(rows):
        gaps = [column for column in rows.source if _has_gaps(column)]
        gaps.sort(key=lambda column: present(column).sum())  # the emptiest first
        cause = f" Values are missing in {listed([column.name for column in gaps])}." if gaps else ""
        raise InvalidInputError(f"No row has all the values that the model needs and a positive weight.{cause}")


def present(column: pl.Series) -> Bools:
    """Which cells are neither null nor NaN."""
    return (column.fill_nan(None) if column.dtype.is_float() else column).is_not_null().to_numpy()


def _has_gaps(column: pl.Series) -> bool:
    """One NaN makes the minimum NaN, which finds it without making an array."""
    return column.has_nulls() or (column.dtype.is_float() and math.isnan(column.to_numpy().min(initial=0.0)))


def is_numeric(column: pl.Series) -> bool:
    return column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)


def level_labels(values: pl.Series) -> pl.Series:
    """Values as R spells a factor's levels: 2 and not 2.0, TRUE and FALSE. An `interaction` brings its own label."""
    if values.dtype == pl.Struct:
        return values.struct.field("label")
    text = values.cast(pl.String)
    if values.dtype == pl.Boolean:
        return text.str.to_uppercase()
    return text.str.strip_suffix(".0") if values.dtype.is_float() else text


def float_values(rows: Rows, name: str) -> Floats:
    """Shape (N,), perhaps read-only; NaN where missing. True and false count as 1 and 0."""
    column = rows.frame[name]
    if is_numeric(column):
        return (column if column.dtype == pl.Float64 else column.cast(pl.Float64)).to_numpy()
    text = rows.source[name].cast(pl.String)
    is_no_number = text.is_not_null() & text.cast(pl.Float64, strict=False).is_null()
    stray = is_no_number.arg_true()
    example = f": row {rows.start + stray[0] + 1:,} holds {quoted(text[stray[0]])}" if len(stray) else ""
    raise InvalidInputError(f"Column {quoted(name)} must hold numbers, but is text{example}.")


def number_values(rows: Rows, name: str) -> Floats:
    """A column of finite numbers, as a fresh array (N,)."""
    values = np.array(float_values(rows, name))
    rows.require(np.abs(values) <= MAX_MAGNITUDE, name, values, f"the limit is ±{MAX_MAGNITUDE:g}")
    return values


def weight_values(rows: Rows, name: str | None) -> Floats:
    """A column of weights (N,), or ones."""
    if name is None:
        return np.ones(len(rows))
    values = number_values(rows, name)
    rows.require(values >= 0, name, values, "a weight cannot be negative")
    return values
