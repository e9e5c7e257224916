"""Results for many persons, held by field, and turned into JSON rows or table columns."""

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


class Labels(NamedTuple):
    """A text for each person, by its place in `names`; −1 for none."""

    values: NDArray[Any]
    names: tuple[str, ...]


class Whole(NamedTuple):
    """Numbers that JSON shows without decimals where they have none. Tables do if all are `certain` to be whole."""

    values: Floats
    certain: bool


# An array with a row per person, `Labels`, `Whole`, a map of fields, or a list with a field or None per dimension.
Field = Any
Fields = dict[str, Field]

# Groups of fields whose own name is left out of, or shortened in, the names of columns.
_PREFIXES = {"person_fit": "", "subscores": "", "composites": "", "level_probabilities": "probability"}


def scale_fields(scale: Scale, theta: Floats, se: Floats) -> Fields:
    """Reported scores, their errors, and their levels if the scale has any."""
    scores = scale.scores(theta)
    ends = [end for end in (scale.lowest, scale.highest) if math.isfinite(end)]
    is_whole = scale.decimals is not None and scale.decimals <= 0 and all(end == int(end) for end in ends)
    fields: Fields = {"scale_score": Whole(scores, True) if is_whole else scores, "scale_se": abs(scale.slope) * se}
    if scale.levels:
        fields["level"] = Labels(scale.level_numbers(scores), tuple(name for name, _ in scale.levels))
    return fields


def scale_fields_by_dimension(scales: Sequence[Scale | None], theta: Floats, se: Floats) -> Fields:
    """`scale_fields` for `theta` and `se` (N, D), with None for a dimension that lacks one."""
    own = [scale_fields(scale, theta[:, d], se[:, d]) if scale else {} for d, scale in enumerate(scales)]
    return {name: [fields.get(name) for fields in own] for name in dict.fromkeys(name for one in own for name in one)}


def room_for(part: Field, persons: int) -> Field:
    """A field like `part` for so many persons, to be filled by `put`."""
    if isinstance(part, dict):
        return {name: room_for(field, persons) for name, field in part.items()}
    if isinstance(part, list):
        return [room_for(field, persons) for field in part]
    if isinstance(part, Labels | Whole):
        return part._replace(values=room_for(part.values, persons))
    return None if part is None else np.empty((persons, *part.shape[1:]), part.dtype)


def put(whole: Field, start: int, part: Field) -> None:
    """Copy the field of some persons into that of all, from person `start` on."""
    if isinstance(part, dict | list):
        for key in part if isinstance(part, dict) else range(len(part)):
            put(whole[key], start, part[key])
    elif isinstance(part, Labels | Whole):
        put(whole.values, start, part.values)
    elif part is not None:
        whole[start : start + len(part)] = part


def as_rows(field: Field) -> Any:
    """A JSON value for each person. What does not exist may be left as NaN."""
    if isinstance(field, np.ndarray):
        return field.tolist()
    if isinstance(field, dict):
        return [dict(zip(field, row, strict=True)) for row in zip(*map(as_rows, field.values()), strict=True)]
    if isinstance(field, Labels):
        return [field.names[place] if place >= 0 else None for place in field.values.tolist()]
    if isinstance(field, Whole):
        return [int(value) if value.is_integer() and abs(value) < 2**53 else value for value in field.values.tolist()]
    return repeat(None) if field is None else list(map(list, zip(*map(as_rows, field), strict=False)))


def as_columns(fields: Fields, dimensions: Sequence[str]) -> dict[str, pl.Series]:
    """A column for each number or text of a person, named by its path; with one dimension, that is not named."""
    columns: dict[str, pl.Series] = {}
    for path, field in _leaves(fields, (), [""] if len(dimensions) == 1 else dimensions):
        name = "_".join(filter(None, path))
        if name in columns:
            raise InvalidInputError(f"Two columns would be named {quoted(name)}: rename a subscore or composite.")
        columns[name] = _series(field).alias(name)
    return columns


def _leaves(field: Field, path: tuple[str, ...], dimensions: Sequence[str]) -> Iterator[tuple[tuple[str, ...], Field]]:
    if isinstance(field, dict):
        for name, part in field.items():
            step = _PREFIXES.get(name, str(name)) if isinstance(part, dict | list) else name
            yield from _leaves(part, (*path, step), dimensions)
    elif isinstance(field, np.ndarray) and field.ndim == 3:
        for d, e in combinations_with_replacement(range(len(dimensions)), 2):
            yield (*path, dimensions[d], dimensions[e]), field[:, d, e]
    elif isinstance(field, list) or (isinstance(field, np.ndarray) and field.ndim == 2):
        for name, part in zip(dimensions, field if isinstance(field, list) else field.T, strict=True):
            yield from _leaves(part, (*path, name), dimensions)
    elif field is not None:
        yield path, field


def _series(field: Field) -> pl.Series:
    if isinstance(field, Labels):
        return pl.Series([None, *field.names], dtype=pl.String).gather(field.values + 1)
    values = field.values if isinstance(field, Whole) else field
    if values.dtype.kind == "f":
        values = np.where(np.isinf(values), np.nan, values)
    series = pl.Series(values, nan_to_null=True)
    return series.cast(pl.Int64) if isinstance(field, Whole) and field.certain else series
