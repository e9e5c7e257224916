"""A regression's tables, made a piece at a time. `fitted` and `residuals` have every row of the dataset."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, pointer, quoted
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.regression.responses.base import Moments

_TABLES = {"fitted": ("fitted", "linear_predictor"), "residuals": ("residual", "standardised")}
_STEP = 65_536


@dataclass(frozen=True)
class Fitted:
    """Some rows of one response. `columns` names the columns of its `moments`, and `parts` those of `predictors`."""

    moments: Moments
    predictors: Floats
    component: str | None = None
    columns: Sequence[str] = ()
    parts: Sequence[str] = ()

    def named(self, stem: str) -> dict[str, Floats]:
        observed, mean, variance = self.moments
        if stem == "linear_predictor":
            values, labels = self.predictors, self.parts if len(self.parts) > 1 else ()
        else:
            values, labels = mean if stem == "fitted" else observed - mean, self.columns
            values = values / np.sqrt(variance) if stem == "standardised" else values
        stem += f"_{self.component}" if self.component else ""
        names = [f"{stem}_{label}" for label in labels] or [stem]
        return dict(zip(names, np.where(np.isfinite(values), values, np.nan).T, strict=True))


# Each call starts a pass, which gives some rows' positions in the file and each response's values there.
# The positions of a piece come after those of the one before.
Pieces = Callable[[], Iterable[tuple[Ints, Sequence[Fitted]]]]


def check_id_columns(names: Sequence[str], dataset: Dataset) -> None:
    for place, name in enumerate(names):
        dataset.column(name, at := pointer("id_columns", place))
        if name == "row" or any((name + "_").startswith(stem + "_") for stems in _TABLES.values() for stem in stems):
            raise InvalidInputError(f"The tables cannot copy {quoted(name)}, since their own columns are named so.", at)


def row_tables(pieces: Pieces, dataset: Dataset, ids: Sequence[str]) -> dict[str, Iterator[pl.DataFrame]]:
    return {name: _every_row(_frames(pieces, stems), dataset, ids) for name, stems in _TABLES.items()}


def covariance_table(covariance: Floats, names: Sequence[str]) -> Iterator[pl.DataFrame]:
    """The lower triangle, an entry to a row. `first` and `second` count the result's coefficients from 1."""
    labels = pl.Series(names, dtype=pl.String)
    for start in range(0, max(len(names), 1), 64):
        row, second = np.nonzero(np.arange(start, min(start + 64, len(names)))[:, None] >= np.arange(len(names)))
        first = start + row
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
    """The rows that were left out get nulls."""
    waiting = next(frames)
    for keys in _keys(dataset, ids):
        last = keys.item(-1, "row")
        while (waiting.is_empty() or waiting.item(-1, "row") < last) and (more := next(frames, None)) is not None:
            waiting = pl.concat([waiting, more])
        count = waiting.get_column("row").search_sorted(last, side="right")
        ready, waiting = waiting[:count], waiting[count:]
        if count == keys.height:
            yield keys.hstack(ready.drop("row"))
        else:
            yield keys.join(ready, on="row", how="left", maintain_order="left")


def _keys(dataset: Dataset, ids: Sequence[str]) -> Iterator[pl.DataFrame]:
    start = 0
    for batch in dataset.batches(ids, verbatim=True) if ids else [None]:
        height = dataset.rows if batch is None else batch.height
        for first in range(0, height, _STEP):
            keys = pl.DataFrame({"row": start + 1 + np.arange(first, min(first + _STEP, height))})
            yield keys if batch is None else keys.hstack(batch[first : first + _STEP])
        start += height
