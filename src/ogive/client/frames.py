"""Between a user's tables and polars. pandas and NumPy are used only if the user has brought them."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import polars as pl

from ogive.core.errors import InvalidInputError
from ogive.core.tables.names import refuse_repeats

FrameKind = Literal["polars", "pandas"]
# A polars or a pandas DataFrame, whichever went in.
Frame = Any


def is_pandas(data: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame)


def is_frame(data: object) -> bool:
    return isinstance(data, pl.DataFrame | pl.LazyFrame) or is_pandas(data)


def kind_of(data: object) -> FrameKind | None:
    if is_pandas(data):
        return "pandas"
    return "polars" if is_frame(data) else None


def items_to_polars(items: Any) -> pl.DataFrame:
    """A pandas index of texts holds the items' ids, as R's row names do."""
    has_named_rows = is_pandas(items) and items.index.inferred_type == "string" and "id" not in items.columns
    return to_polars(items.reset_index(names="id") if has_named_rows else items)


def to_polars(data: Any, names: Sequence[str] = ()) -> pl.DataFrame:
    """A frame, a map of columns, or a matrix. A matrix's columns take `names` if there are as many."""
    if isinstance(data, pl.LazyFrame):
        return data.collect()
    if isinstance(data, pl.DataFrame):
        return data
    if is_pandas(data):
        return _from_pandas(data)
    try:
        if isinstance(data, Mapping):
            return pl.DataFrame(dict(data), strict=False)
        return _from_matrix(data, names)
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise InvalidInputError(f"This {type(data).__name__} is not a table with rows of one length: {error}") from None


def label_columns(frame: pl.DataFrame) -> list[str]:
    """The columns of categories, which are labels even if they are written as numbers."""
    return [name for name, dtype in frame.schema.items() if dtype in (pl.Categorical, pl.Enum)]


def as_kind(frame: pl.DataFrame, kind: FrameKind) -> Frame:
    if kind == "polars":
        return frame
    import pandas

    # Column by column, since `to_pandas` would need pyarrow.
    return pandas.DataFrame({cells.name: cells.to_numpy(writable=True) for cells in frame.get_columns()})


def _from_pandas(frame: Any) -> pl.DataFrame:
    names = [str(name) for name in frame.columns]
    refuse_repeats(names, "The frame has several columns named", "")
    return pl.DataFrame([_pandas_column(name, frame.iloc[:, j]) for j, name in enumerate(names)])


def _pandas_column(name: str, cells: Any) -> pl.Series:
    if cells.dtype.kind in "biuf" and not cells.hasnans:
        return pl.Series(name, cells.to_numpy())
    values = cells.astype(object).where(cells.notna(), None).tolist()
    column = pl.Series(name, values, strict=False)
    if cells.dtype.name != "category" and column.dtype != pl.Object:
        return column
    return pl.Series(name, [None if value is None else str(value) for value in values], pl.Categorical)


def _from_matrix(matrix: Any, names: Sequence[str]) -> pl.DataFrame:
    if getattr(matrix, "ndim", 2) != 2:
        raise ValueError(f"it has {matrix.ndim} dimension(s), where persons and items make two")
    is_plain_array = type(matrix).__name__ == "ndarray" and matrix.dtype.kind in "biuf"
    if is_plain_array:
        frame = pl.DataFrame(matrix, orient="row")
    else:
        # A masked array's `tolist` gives None for what is masked.
        rows = matrix.tolist() if hasattr(matrix, "tolist") else list(matrix)
        if rows and isinstance(rows[0], Mapping):
            return pl.DataFrame(rows, infer_schema_length=None, strict=False)
        frame = pl.DataFrame(
            [pl.Series(str(j), cells, strict=False) for j, cells in enumerate(zip(*rows, strict=True))]
        )
    frame.columns = list(names) if len(names) == frame.width else [f"item{j + 1}" for j in range(frame.width)]
    return frame
