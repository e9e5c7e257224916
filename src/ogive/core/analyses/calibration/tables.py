"""The tables of a calibration or a latent regression."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from ogive.core.datasets.storage import Dataset
from ogive.core.irt.models.bank import Bank
from ogive.core.numerics.arrays import Floats, Ints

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


def person_table(
    dataset: Dataset, items: Sequence[str], positions: Ints, columns: Mapping[str, pl.Series]
) -> Iterator[pl.DataFrame]:
    """A row for each of the dataset's: its columns that are no item, then `columns`, null where a row was left out."""
    places = np.full(dataset.rows, -1)
    places[positions] = np.arange(len(positions))
    index = pl.Series(places).scatter(np.flatnonzero(places < 0), None)
    own, skipped = pl.DataFrame({name: column.gather(index) for name, column in columns.items()}), set(items)
    passed, done = [name for name in dataset.names if name not in skipped], 0
    if not passed:
        yield from own.iter_slices(200_000)
        return
    taken = {*passed, *columns}
    labels = [_free_name(name, taken) if name in columns else name for name in passed]
    for part in dataset.batches(passed, verbatim=True):
        part.columns = labels
        yield part.hstack(own.slice(done, part.height))
        done += part.height


def _free_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name = f"input_{name}"
    return name


def item_table(bank: Bank, statistics: Mapping[str, Floats]) -> pl.DataFrame:
    values = {name: statistics.get(name, np.full(len(bank.items), np.nan))[: len(bank.items)] for name in _ITEM_COLUMNS}
    columns = {
        name: pl.Series(np.where(np.isfinite(own), own, np.nan), nan_to_null=True) for name, own in values.items()
    }
    return pl.DataFrame(
        {"id": [item.id for item in bank.items], **columns, "s_x2_df": columns["s_x2_df"].cast(pl.Int64)}
    )
