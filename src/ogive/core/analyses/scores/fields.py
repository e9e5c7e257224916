"""Results for many persons, held by field, and turned into JSON rows or table columns.

A field is one of:

- an array with a row for each person: (N,), (N, D) by dimension, or (N, D, D) for a covariance;
- `Labels` or `WholeNumbers`, which are such arrays with a way to show them;
- a list with a field for each dimension, or None where a dimension has none;
- a map of fields by name.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, repeat
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ogive.core.errors import InvalidInputError, quoted
from ogive.core.irt.models.scale import Scale
from ogive.core.numerics.arrays import Floats

Field = Any
Fields = dict[str, Field]
Path = tuple[str, ...]

# Groups of fields whose own name is left out of, or shortened in, the names of columns.
_COLUMN_PREFIXES = {"person_fit": "", "subscores": "", "composites": "", "level_probabilities": "probability"}
# Beyond this, a double cannot tell neighbouring whole numbers apart.
_LARGEST_EXACT_INTEGER = 2**53


class Labels(NamedTuple):
    """A text for each person, by its place in `names`; −1 for none."""

    values: NDArray[Any]
    names: tuple[str, ...]


class WholeNumbers(NamedTuple):
    """Numbers that JSON shows without decimals where they have none.

    A table's column has one type for all of its parts, so it is of integers only if `all_whole` promises that.
    """

    values: Floats
    all_whole: bool


def scale_fields(scale: Scale, theta: Floats, se: Floats, raw_scores: Floats | None = None) -> Fields:
    """The `score_fields` of estimates.

    A look-up scale has no errors, and has scores only if it is given the whole test's `raw_scores`.
    """
    if scale.table:
        scale_se = np.full(len(theta), np.nan)
        scores = scale_se if raw_scores is None else scale.reported(scale.looked_up(raw_scores))
    else:
        scale_se = abs(scale.slope) * se
        scores = scale.scores(theta)
    return score_fields(scale, scores, scale_se)


def score_fields(scale: Scale, scores: Floats, scale_se: Floats | None = None) -> Fields:
    """Scores as the scale reports them, with their errors if those are given, and their levels if it has any."""
    fields: Fields = {"scale_score": WholeNumbers(scores, all_whole=True) if _has_whole_scores(scale) else scores}
    if scale_se is not None:
        fields["scale_se"] = scale_se
    if scale.levels:
        names = tuple(name for name, _ in scale.levels)
        fields["level"] = Labels(scale.level_numbers(scores), names)
    return fields


def scale_fields_by_dimension(
    scales: Sequence[Scale | None], theta: Floats, se: Floats, raw_scores: Floats | None = None
) -> Fields:
    """`scale_fields` for `theta` and `se` (N, D), with None for a dimension that lacks one."""
    by_dimension = [
        scale_fields(scale, theta[:, d], se[:, d], raw_scores) if scale else {} for d, scale in enumerate(scales)
    ]
    names = dict.fromkeys(name for fields in by_dimension for name in fields)
    return {name: [fields.get(name) for fields in by_dimension] for name in names}


def empty_like(part: Field, persons: int) -> Field:
    """A field like `part` for so many persons, to be filled by `copy_into`."""
    if part is None:
        return None
    if isinstance(part, dict):
        return {name: empty_like(field, persons) for name, field in part.items()}
    if isinstance(part, list):
        return [empty_like(field, persons) for field in part]
    if isinstance(part, Labels | WholeNumbers):
        return part._replace(values=empty_like(part.values, persons))
    return np.empty((persons, *part.shape[1:]), part.dtype)


def copy_into(whole: Field, start: int, part: Field) -> None:
    """Copy the field of some persons into that of all, from person `start` on."""
    if isinstance(part, dict):
        for name, field in part.items():
            copy_into(whole[name], start, field)
    elif isinstance(part, list):
        for target, field in zip(whole, part, strict=True):
            copy_into(target, start, field)
    elif isinstance(part, Labels | WholeNumbers):
        copy_into(whole.values, start, part.values)
    elif part is not None:
        whole[start : start + len(part)] = part


def as_rows(field: Field) -> Any:
    """A JSON value for each person. What does not exist may be left as NaN."""
    if isinstance(field, np.ndarray):
        return field.tolist()
    if isinstance(field, dict):
        columns = map(as_rows, field.values())
        return [dict(zip(field, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(field, Labels):
        return [field.names[place] if place >= 0 else None for place in field.values.tolist()]
    if isinstance(field, WholeNumbers):
        values = field.values.tolist()
        return [int(value) if value.is_integer() and abs(value) < _LARGEST_EXACT_INTEGER else value for value in values]
    if field is None:
        return repeat(None)
    by_dimension = map(as_rows, field)
    return [list(row) for row in zip(*by_dimension, strict=False)]


def as_columns(fields: Fields, dimensions: Sequence[str]) -> dict[str, pl.Series]:
    """A column for each number or text of a person, named by its path. A single dimension goes unnamed."""
    columns: dict[str, pl.Series] = {}
    for path, field in _single_values(fields, (), [""] if len(dimensions) == 1 else dimensions):
        name = "_".join(step for step in path if step)
        if name in columns:
            raise InvalidInputError(f"Two columns would be named {quoted(name)}: rename a subscore or composite.")
        columns[name] = _series(field).alias(name)
    return columns


def _has_whole_scores(scale: Scale) -> bool:
    ends = [end for end in (scale.lowest, scale.highest) if math.isfinite(end)]
    return scale.decimals is not None and scale.decimals <= 0 and all(end == int(end) for end in ends)


def _single_values(field: Field, path: Path, dimensions: Sequence[str]) -> Iterator[tuple[Path, Field]]:
    """The parts of a field that hold one value a person, each with the names that lead to it."""
    if isinstance(field, np.ndarray) and field.ndim == 2:
        field = list(field.T)
    if isinstance(field, dict):
        for name, part in field.items():
            step = _COLUMN_PREFIXES.get(name, str(name)) if isinstance(part, dict | list) else name
            yield from _single_values(part, (*path, step), dimensions)
    elif isinstance(field, list):
        for name, part in zip(dimensions, field, strict=True):
            yield from _single_values(part, (*path, name), dimensions)
    elif isinstance(field, np.ndarray) and field.ndim == 3:
        for d, e in combinations_with_replacement(range(len(dimensions)), 2):
            yield (*path, dimensions[d], dimensions[e]), field[:, d, e]
    elif field is not None:
        yield path, field


def _series(field: Field) -> pl.Series:
    if isinstance(field, Labels):
        return pl.Series([None, *field.names], dtype=pl.String).gather(field.values + 1)
    if isinstance(field, WholeNumbers):
        series = _series(field.values)
        return series.cast(pl.Int64) if field.all_whole else series
    if field.dtype.kind == "f":
        field = np.where(np.isinf(field), np.nan, field)
    return pl.Series(field, nan_to_null=True)
