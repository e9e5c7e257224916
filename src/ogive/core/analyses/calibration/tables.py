"""The tables of a calibration or a latent regression."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from ogive.core.analyses.calibration.result_schema import FacetLevel
from ogive.core.datasets.storage import Dataset
from ogive.core.irt.models.bank import Bank
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.tables.persons.empty_rows import with_empty_rows
from ogive.core.tables.table import Table

_ROWS_A_PART = 200_000
_ITEM_COLUMNS = (
    "responses",
    "mean",
    "p_value",
    "point_biserial",
    "infit",
    "outfit",
    "s_x2",
    "s_x2_df",
    "s_x2_p",
    "rmsea",
)


def by_dimension(name: str, values: Floats, dimensions: Sequence[str]) -> dict[str, pl.Series]:
    """Columns of `values` (N, D), named as those of scored files are."""
    labels = [name] if len(dimensions) == 1 else [f"{name}_{dimension}" for dimension in dimensions]
    return {label: pl.Series(column, nan_to_null=True) for label, column in zip(labels, values.T, strict=True)}


def score_columns(bank: Bank, theta: Floats, sd: Floats) -> dict[str, pl.Series]:
    columns = by_dimension("theta", theta, bank.dimensions) | by_dimension("se", sd, bank.dimensions)
    if bank.distribution == "classes":
        columns["latent_class"] = pl.Series(bank.dimensions).gather(theta.argmax(axis=1))
    return columns


def empty_rows(dataset: Dataset) -> Sequence[int]:
    """The file's empty rows, which a dataset does not hold: for each, how many of its rows come before."""
    return dataset.table().empty_rows


def person_table(
    dataset: Dataset, items: Sequence[str], positions: Ints, columns: Mapping[str, pl.Series]
) -> Iterator[pl.DataFrame]:
    """A row for each of the file's: its columns that are no item, then `columns`, null where a row was left out."""
    skipped = set(items)
    passed = [name for name in dataset.names if name not in skipped]
    labels = [_free_name(name, {*passed, *columns}) if name in columns else name for name in passed]
    places = np.full(dataset.rows, -1)
    places[positions] = np.arange(len(positions))
    index = pl.Series(places).scatter(np.flatnonzero(places < 0), None)
    results = pl.DataFrame({name: column.gather(index) for name, column in columns.items()})

    def beside_input() -> Iterator[pl.DataFrame]:
        done = 0
        for part in dataset.batches(passed, verbatim=True):
            part.columns = labels
            yield part.hstack(results.slice(done, part.height))
            done += part.height

    table = Table([*labels, *columns], beside_input() if passed else results.iter_slices(_ROWS_A_PART))
    table.empty_rows = dataset.table().empty_rows
    return with_empty_rows(table).parts


def first_rows_table(
    dataset: Dataset, passed: Sequence[str], positions: Ints, columns: Mapping[str, pl.Series]
) -> Iterator[pl.DataFrame]:
    """A row for each person of long data: the `passed` columns of the rows at `positions`, then `columns`."""
    frame = dataset.frame(passed, verbatim=True)[positions]
    frame.columns = [_free_name(name, {*passed, *columns}) if name in columns else name for name in passed]
    return frame.hstack(pl.DataFrame(columns)).iter_slices(_ROWS_A_PART)


def facet_table(levels: Sequence[FacetLevel]) -> pl.DataFrame:
    schema = {"name": pl.String, "level": pl.String, "estimate": pl.Float64, "se": pl.Float64}
    return pl.DataFrame([level.model_dump() for level in levels], schema)


def _free_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name = f"input_{name}"
    return name


def item_table(bank: Bank, statistics: Mapping[str, Floats]) -> pl.DataFrame:
    """A statistic that does not exist is null. Rows past the bank's items belong to second predictors, and are cut."""
    count = len(bank.items)
    columns = {"id": pl.Series([item.id for item in bank.items])}
    for name in _ITEM_COLUMNS:
        values = statistics.get(name, np.full(count, np.nan))[:count]
        columns[name] = pl.Series(np.where(np.isfinite(values), values, np.nan), nan_to_null=True)
    return pl.DataFrame(columns).cast({"s_x2_df": pl.Int64})
