"""A regression's tables, made a piece at a time. `fitted` and `residuals` have every row of the file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, pointer, quoted
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.responses.base import Moments
from ogive.core.tables.persons.empty_rows import with_empty_rows
from ogive.core.tables.table import Table

_TABLES = {"fitted": ("fitted", "linear_predictor"), "residuals": ("residual", "standardised")}
# Rows of `fitted` and `residuals`, and rows of the covariance matrix, that are written at a time.
_STEP = 65_536
_COVARIANCE_STEP = 64


@dataclass(frozen=True)
class Fitted:
    """Some rows of one response. `columns` names the columns of its `moments`, and `parts` those of `predictors`.

    Both are measured from the `origin` (K,) of the response's columns.
    """

    moments: Moments
    predictors: Floats
    origin: Floats
    component: str | None = None
    columns: Sequence[str] = ()
    parts: Sequence[str] = ()

    def named(self, stem: str) -> dict[str, Floats]:
        """The columns of a table that begin with `stem`, such as `fitted` or `fitted_<component>_<level>`."""
        values = self._values(stem)
        labels = self.columns
        if stem == "linear_predictor":
            labels = self.parts if len(self.parts) > 1 else ()
        prefix = f"{stem}_{self.component}" if self.component else stem
        names = [f"{prefix}_{label}" for label in labels] or [prefix]
        return dict(zip(names, np.where(np.isfinite(values), values, np.nan).T, strict=True))

    def _values(self, stem: str) -> Floats:
        observed, mean, variance = self.moments
        if stem == "residual":
            return observed - mean
        if stem == "standardised":
            return (observed - mean) / np.sqrt(variance)
        values = mean if stem == "fitted" else self.predictors
        if not self.origin.any():
            return values
        return values + np.pad(self.origin, (0, values.shape[1] - len(self.origin)))


# Each call starts a pass, which gives some rows' positions in the file and each response's values there.
# The positions of a piece come after those of the one before.
Pieces = Callable[[], Iterable[tuple[Ints, Sequence[Fitted]]]]


def check_id_columns(names: Sequence[str], dataset: Dataset) -> None:
    for place, name in enumerate(names):
        at = pointer("id_columns", place)
        dataset.column(name, at)
        if name == "row" or any((name + "_").startswith(stem + "_") for stems in _TABLES.values() for stem in stems):
            raise InvalidInputError(f"The tables cannot copy {quoted(name)}, since their own columns are named so.", at)


def row_tables(pieces: Pieces, dataset: Dataset, ids: Sequence[str]) -> dict[str, Iterator[pl.DataFrame]]:
    return {
        name: _lined_up(_every_row(_frames(pieces, stems), dataset, ids), dataset) for name, stems in _TABLES.items()
    }


def covariance_table(covariance: Floats, names: Sequence[str]) -> Iterator[pl.DataFrame]:
    """The lower triangle, an entry to a row. `first` and `second` count the result's coefficients from 1."""
    labels = pl.Series(names, dtype=pl.String)
    for start in range(0, max(len(names), 1), _COVARIANCE_STEP):
        rows = np.arange(start, min(start + _COVARIANCE_STEP, len(names)))
        first, second = np.nonzero(rows[:, None] >= np.arange(len(names)))
        first += start
        columns = {"first": first + 1, "second": second + 1, "first_name": labels[first], "second_name": labels[second]}
        yield pl.DataFrame(columns | {"covariance": covariance[first, second]}, nan_to_null=True)


def _frames(pieces: Pieces, stems: Sequence[str]) -> Iterator[pl.DataFrame]:
    for positions, responses in pieces():
        columns: dict[str, Floats | Ints] = {"row": positions + 1}
        with np.errstate(all="ignore"):
            for stem in stems:
                for response in responses:
                    columns |= response.named(stem)
        yield pl.DataFrame(columns, nan_to_null=True).sort("row")


def _every_row(frames: Iterator[pl.DataFrame], dataset: Dataset, ids: Sequence[str]) -> Iterator[pl.DataFrame]:
    """Join the `frames` of the rows used to all rows' numbers and `ids`. The rows that were left out get nulls."""
    waiting = next(frames)
    for keys in _keys(dataset, ids):
        last = keys.item(-1, "row")
        while waiting.is_empty() or waiting.item(-1, "row") < last:
            more = next(frames, None)
            if more is None:
                break
            waiting = pl.concat([waiting, more])
        count = waiting.get_column("row").search_sorted(last, side="right")
        ready, waiting = waiting[:count], waiting[count:]
        if count == keys.height:
            yield keys.hstack(ready.drop("row"))
        else:
            yield keys.join(ready, on="row", how="left", maintain_order="left")


def _lined_up(frames: Iterator[pl.DataFrame], dataset: Dataset) -> Iterator[pl.DataFrame]:
    """With the file's empty rows back in their places, and `row` counting them too."""
    done = 0
    for frame in with_empty_rows(Table([], frames, empty_rows=dataset.empty_rows)).parts:
        yield frame.with_columns(row=done + 1 + pl.int_range(frame.height))
        done += frame.height


def _keys(dataset: Dataset, ids: Sequence[str]) -> Iterator[pl.DataFrame]:
    start = 0
    for batch in dataset.batches(ids, verbatim=True) if ids else [None]:
        height = dataset.rows if batch is None else batch.height
        for first in range(0, height, _STEP):
            keys = pl.DataFrame({"row": start + 1 + np.arange(first, min(first + _STEP, height))})
            yield keys if batch is None else keys.hstack(batch[first : first + _STEP])
        start += height
