"""Columns as codes into their sorted levels: text in code-point order, numbers by value."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ogive.core.formula.arithmetic import Summaries, finite_values, row_error, text_values
from ogive.core.formula.functions import FACTOR, factor_spec
from ogive.core.formula.kinds import is_logical, is_text
from ogive.core.formula.rows import Rows, is_numeric, level_labels, present
from ogive.core.formula.syntax import Node
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.nesting import parents_of

# Ticking whole numbers off a table is quicker than hashing them, while it has at most this many places for each row.
_TABLE_PLACES_PER_ROW = 4


@dataclass(frozen=True, eq=False)
class Factor:
    """`codes` (N,) index `levels`, a column of text."""

    codes: Ints
    levels: pl.Series


@dataclass(frozen=True, eq=False)
class Membership:
    """`codes` (N, M) index `levels`. `shares` (N, M) sum to 1 in a row; an absent member has code 0 and share 0."""

    codes: Ints
    shares: Floats
    levels: pl.Series


def is_factor(variable: Node, rows: Rows) -> bool:
    if variable.kind != "column":
        return variable.calls(*FACTOR) or is_logical(variable) or is_text(variable)
    column = rows.frame[variable.text]
    return column.dtype == pl.Boolean or not is_numeric(column)


def factor_values(variable: Node, rows: Rows, summaries: Summaries) -> pl.Series:
    """Each row's level, as a value of a type that sorts the levels into their order."""
    spec = factor_spec(variable)
    if variable.calls(*FACTOR):
        sources = [factor_values(source, rows, summaries) for source in spec.sources]
        values = sources[0] if len(sources) == 1 else _interaction(sources, spec.separator)
    elif variable.kind == "column":
        column = rows.frame[variable.text]
        return column if is_numeric(column) else column.cast(pl.String)
    elif is_text(variable):
        values = text_values(variable, rows, summaries)
    else:
        numbers = pl.Series(finite_values(variable, rows, summaries))
        return numbers.cast(pl.Boolean) if is_logical(variable) else numbers
    if spec.order is not None:
        values = level_labels(values).cast(pl.Enum(spec.order), strict=False)
    if values.has_nulls():
        raise row_error(variable, rows, values.is_null().arg_true()[0], "without a level")
    return values


def _interaction(sources: Sequence[pl.Series], separator: str) -> pl.Series:
    """A struct that sorts by the last source first, as R's levels do."""
    labels = pl.select(pl.concat_str([level_labels(source) for source in sources], separator=separator)).to_series()
    keys = {f"key {place}": source for place, source in enumerate(reversed(sources))}
    return pl.DataFrame({**keys, "label": labels}).to_struct()


def level_codes(values: pl.Series, levels: pl.Series) -> Ints:
    """The place of each value among sorted `levels`, which hold them all."""
    if values.dtype == pl.Struct:
        # Two combinations can have one label, so the values are ranked together with the levels.
        ranks = pl.concat([levels, values]).rank("dense").to_numpy()
        return ranks[len(levels) :].astype(np.int64) - 1
    if values.dtype in (pl.String, pl.Enum):
        in_order = pl.Enum(levels.cast(pl.String))
        return values.cast(pl.String).cast(in_order).to_physical().to_numpy().astype(np.int64)
    numbers = values.to_numpy()
    known = levels.to_numpy()
    if values.dtype.is_signed_integer() and len(known):
        span = int(known[-1]) - int(known[0])
        if span < _TABLE_PLACES_PER_ROW * len(values):
            table = np.zeros(span + 1, dtype=np.int64)
            table[known.astype(np.int64) - known[0]] = np.arange(len(known))
            return table[numbers.astype(np.int64, copy=False) - known[0]]
    return np.searchsorted(known, numbers).astype(np.int64, copy=False)


def _coded(values: pl.Series) -> tuple[Ints, pl.Series]:
    """The codes, and the sorted values that they index."""
    if values.dtype.is_signed_integer() and len(values) and not values.has_nulls():
        numbers = values.to_numpy()
        lowest = int(numbers.min())
        span = int(numbers.max()) - lowest
        if span < _TABLE_PLACES_PER_ROW * len(numbers):
            places = np.subtract(numbers, lowest, dtype=np.int64)
            seen = np.zeros(span + 1, dtype=bool)
            seen[places] = True
            codes = places if seen.all() else (np.cumsum(seen) - 1)[places]
            return codes, pl.Series(np.flatnonzero(seen) + lowest)
    levels = values.unique().sort()
    return level_codes(values, levels), levels


def _factor(values: pl.Series) -> Factor:
    codes, levels = _coded(values)
    return Factor(codes, level_labels(levels))


def grouping(rows: Rows, *groups: str | Node, summaries: Summaries | None = None) -> Factor:
    """The combinations of some columns that occur, labelled like `x:y`."""
    nodes = [Node("column", group) if isinstance(group, str) else group for group in groups]
    return functools.reduce(_combined, (_factor(factor_values(node, rows, summaries or {})) for node in nodes))


def _combined(outer: Factor, inner: Factor) -> Factor:
    count = len(inner.levels)
    parents = parents_of(inner.codes, outer.codes, count)
    if parents is None:
        codes, pairs = _coded(pl.Series(outer.codes * count + inner.codes))
        left, right = np.divmod(pairs.to_numpy(), count)
    else:  # Nested levels are their own combinations, and need only be put in order.
        right = np.argsort(parents, kind="stable")
        left = parents[right]
        codes = np.argsort(right, kind="stable")[inner.codes]
    return Factor(codes, outer.levels.gather(left) + ":" + inner.levels.gather(right))


def membership(rows: Rows, members: Sequence[Node]) -> Membership:
    """The pooled levels of the columns of an `mm(…)`."""
    columns = [factor_values(member, rows, {}) for member in members]
    held = np.stack([present(column) for column in columns])
    columns = [column.filter(pl.Series(mask)) for column, mask in zip(columns, held, strict=True) if mask.any()]
    if len({column.dtype for column in columns}) > 1:
        whole = all(column.dtype.is_integer() for column in columns)
        numeric = all(column.dtype.is_numeric() for column in columns)
        columns = [
            column.cast(pl.Int64 if whole else pl.Float64) if numeric else level_labels(column) for column in columns
        ]
    pooled = _factor(pl.concat(columns))
    codes = np.zeros(held.shape, dtype=np.int64)
    codes[held] = pooled.codes
    return Membership(np.ascontiguousarray(codes.T), np.ascontiguousarray((held / held.sum(axis=0)).T), pooled.levels)
