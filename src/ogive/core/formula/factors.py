"""Columns as codes into their sorted levels: text in code-point order, numbers by value."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ogive.core.formula.arithmetic import FACTOR, Scales, finite_values
from ogive.core.formula.rows import Rows, is_numeric, present
from ogive.core.formula.syntax import Node
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.nesting import parents_of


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
        return variable.calls(*FACTOR) or variable.logical
    column = rows.frame[variable.text]
    return column.dtype == pl.Boolean or not is_numeric(column)


def factor_values(variable: Node, rows: Rows, scales: Scales) -> pl.Series:
    node = variable.parts[0] if variable.calls(*FACTOR) else variable
    if node.kind != "column":
        return pl.Series(finite_values(node, rows, scales)).cast(pl.Boolean if node.logical else pl.Float64)
    column = rows.frame[node.text]
    return column if is_numeric(column) else column.cast(pl.String)


def level_codes(values: pl.Series, levels: pl.Series) -> Ints:
    """The place of each value among sorted `levels`, which hold them all."""
    if values.dtype == pl.String:
        return values.cast(pl.Enum(levels)).to_physical().to_numpy().astype(np.int64)
    numbers, known = values.to_numpy(), levels.to_numpy()
    if values.dtype.is_signed_integer() and len(known) and int(known[-1]) - int(known[0]) < 4 * len(values):
        table = np.zeros(int(known[-1]) - int(known[0]) + 1, dtype=np.int64)
        table[known.astype(np.int64) - known[0]] = np.arange(len(known))
        return table[numbers.astype(np.int64, copy=False) - known[0]]
    return np.searchsorted(known, numbers).astype(np.int64, copy=False)


def level_labels(levels: pl.Series) -> pl.Series:
    text = levels.cast(pl.String)
    if levels.dtype == pl.Boolean:
        return text.str.to_uppercase()
    return text.str.strip_suffix(".0") if levels.dtype.is_float() else text


def _coded(values: pl.Series) -> tuple[Ints, pl.Series]:
    """The codes, and the sorted values that they index."""
    if values.dtype.is_signed_integer() and len(values) and not values.has_nulls():
        numbers = values.to_numpy()
        lowest, highest = int(numbers.min()), int(numbers.max())
        if highest - lowest < 4 * len(numbers):  # ticking off a table is quicker than hashing
            places, seen = np.subtract(numbers, lowest, dtype=np.int64), np.zeros(highest - lowest + 1, dtype=bool)
            seen[places] = True
            return places if seen.all() else (np.cumsum(seen) - 1)[places], pl.Series(np.flatnonzero(seen) + lowest)
    levels = values.unique().sort()
    return level_codes(values, levels), levels


def _factor(values: pl.Series) -> Factor:
    codes, levels = _coded(values)
    return Factor(codes, level_labels(levels))


def grouping(rows: Rows, *groups: str | Node, scales: Scales | None = None) -> Factor:
    """The combinations of some columns that occur, labelled like `x:y`."""
    nodes = [Node("column", group) if isinstance(group, str) else group for group in groups]
    return functools.reduce(_combined, (_factor(factor_values(node, rows, scales or {})) for node in nodes))


def _combined(outer: Factor, inner: Factor) -> Factor:
    count = len(inner.levels)
    if (parents := parents_of(inner.codes, outer.codes, count)) is None:
        codes, pairs = _coded(pl.Series(outer.codes * count + inner.codes))
        left, right = np.divmod(pairs.to_numpy(), count)
    else:
        right = np.argsort(parents, kind="stable")
        left, codes = parents[right], np.argsort(right, kind="stable")[inner.codes]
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
