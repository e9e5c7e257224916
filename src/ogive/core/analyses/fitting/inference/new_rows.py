"""The rows of a request's `predict` as a table whose columns have the types of the fitted ones."""

from collections.abc import Sequence

import polars as pl

from ogive.core.analyses.fitting.inference.schema import NewRow, NewValue
from ogive.core.errors import InvalidInputError, OgiveError, listed, pointer, quoted, suggestion
from ogive.core.formula import Design, Formula, Rows
from ogive.core.formula.factors import factor_values
from ogive.core.formula.functions import as_label
from ogive.core.formula.kinds import rowwise_columns
from ogive.core.formula.rows import level_labels
from ogive.core.numerics.arrays import Floats

_TRUTHS = {"true": True, "false": False, "1": True, "0": False}


def new_rows(given: Sequence[NewRow], formula: Formula, fitted: pl.Schema) -> Rows:
    """Every row needs the columns of the fixed terms, offsets and random slopes. It may lack its groups."""
    slopes = [variable for term in formula.random for variable in term.effects.variables]
    groups = [group for term in formula.random for group in term.groups]
    needed = [name for node in (*formula.variables, *formula.offsets, *slopes) for name in rowwise_columns(node)]
    computed = {*needed, *(name for group in groups if group.kind != "column" for name in group.columns)}
    columns = []
    for name in formula.columns:
        values = [row.get(name) for row in given]
        if name in needed and None in values:
            place = values.index(None)
            raise InvalidInputError(f"New row {place + 1:,} has no {quoted(name)}.", pointer("predict", place))
        # A column of groups is matched by its labels, so that a new level may be called anything.
        columns.append(_column(name, values, fitted[name] if name in computed else pl.String()))
    frame = pl.DataFrame(columns)
    return Rows(frame, frame)


def coded(design: Design, rows: Rows) -> tuple[Floats, Floats]:
    """The new rows' model matrix (N, P) and offset (N,). Refuses a level that the fit has not seen."""
    try:
        for factor, levels in design.levels.items():
            known = level_labels(levels).cast(pl.String).to_list()
            labels = level_labels(factor_values(factor, rows, design.summaries)).cast(pl.String)
            for place in (~labels.is_in(known)).arg_true()[:1]:
                hint = suggestion(labels[place], known) or f" It has {listed(known)}."
                detail = f"{quoted(factor.label)} has no level {quoted(labels[place])} in the rows used.{hint}"
                raise InvalidInputError(detail, pointer("predict", place))
        return design.matrix(rows), design.offset(rows)
    except OgiveError as error:
        raise type(error)(f"In `predict`: {error.detail}", error.pointer or "/predict") from None


def _column(name: str, values: list[NewValue], dtype: pl.DataType) -> pl.Series:
    labels = pl.Series(name, [_label(value) for value in values], dtype=pl.String)
    if dtype == pl.Boolean:
        column = labels.str.to_lowercase().replace_strict(_TRUTHS, default=None, return_dtype=pl.Boolean)
    elif dtype.is_numeric():
        column = labels.cast(dtype if dtype.is_integer() else pl.Float64, strict=False)
        if column.null_count() > labels.null_count():  # A column of whole numbers may be asked at a fraction.
            column = labels.cast(pl.Float64, strict=False)
    else:
        return labels
    for place in (column.is_null() & labels.is_not_null()).arg_true()[:1]:
        wanted = "true or false" if dtype == pl.Boolean else "a number"
        detail = f"{quoted(name)} must be {wanted}, but is {quoted(values[place])} in new row {place + 1:,}."
        raise InvalidInputError(detail, pointer("predict", place, name))
    return column


def _label(value: NewValue) -> str | None:
    if isinstance(value, bool):
        return str(value).upper()
    return None if value is None else as_label(value)
