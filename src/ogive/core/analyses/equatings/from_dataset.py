"""A form's table of counts, from a dataset with a row for each person. It is read a part at a time."""

import numpy as np
import polars as pl

from ogive.core.analyses.equatings.schema import MAX_RAW_SCORE, EquatedForm
from ogive.core.datasets.storage import Dataset, open_dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, quoted
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.store.services import Services


def listed_columns(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


class _ScoreReader:
    """A raw score that is the sum of some columns. An empty cell beside others that are filled counts as 0."""

    def __init__(self, dataset: Dataset, names: str | list[str] | None, at: str) -> None:
        self.columns = [dataset.column(name, at).name for name in listed_columns(names)]
        if len(set(self.columns)) < len(self.columns):
            raise InvalidInputError("The list names a column twice.", at)
        dataset.require_numbers(self.columns, at)
        self._at = at
        self._maxima = np.zeros(len(self.columns))
        self.incomplete_rows = 0

    @property
    def highest(self) -> int:
        """The sum of each column's largest score so far."""
        return int(self._maxima.sum())

    def read(self, part: pl.DataFrame, rows_before: int) -> tuple[Ints, Bools]:
        """Each row's score, and whether it has one. With no columns, everyone scores 0."""
        if not self.columns:
            return np.zeros(part.height, np.int64), np.ones(part.height, np.bool_)
        cells = np.column_stack([part.get_column(name).cast(pl.Float64).to_numpy() for name in self.columns])
        is_filled = ~np.isnan(cells)
        cells[~is_filled] = 0.0
        is_faulty = (cells < 0) | (cells != np.floor(cells))
        if is_faulty.any():
            row, column = np.argwhere(is_faulty)[0].tolist()
            raise InvalidInputError(
                f"Column {quoted(self.columns[column])}, row {rows_before + row + 1:,}: {cells[row, column]:g} is no "
                "score, which is a whole number from 0. If it marks none, upload the file with it in `missing`.",
                self._at,
            )
        self._maxima = np.maximum(self._maxima, cells.max(axis=0, initial=0.0))
        if self._maxima.sum() > MAX_RAW_SCORE:
            raise TooLargeError(f"A raw score may reach {MAX_RAW_SCORE:,}, and this one goes higher.", self._at)
        has_score = is_filled.any(axis=1)
        self.incomplete_rows += int((has_score & ~is_filled.all(axis=1)).sum())
        return cells.sum(axis=1).astype(np.int64), has_score


def count_scores(
    form: EquatedForm, side: str, highest: int | None, services: Services, notices: list[Notice]
) -> Floats:
    """The persons with each total and anchor score. The totals end at `highest`, or else where the data do."""
    assert form.dataset is not None
    dataset = open_dataset(form.dataset, services, f"/{side}/dataset")
    total = _ScoreReader(dataset, form.total, f"/{side}/total")
    anchor = _ScoreReader(dataset, form.anchor, f"/{side}/anchor")

    table = np.zeros((1, 1))
    rows_before = 0
    for part in dataset.batches([*total.columns, *anchor.columns]):
        totals, has_total = total.read(part, rows_before)
        anchor_scores, has_anchor = anchor.read(part, rows_before)
        if highest is not None and totals.max(initial=0) > highest:
            row = int((totals > highest).argmax())
            message = (
                f"Row {rows_before + row + 1:,} has a total of {totals[row]}, above the form's highest, {highest}."
            )
            raise InvalidInputError(message, f"/{side}/total")
        table = _grown(table, highest or total.highest, anchor.highest)
        is_counted = has_total & has_anchor
        np.add.at(table, (totals[is_counted], anchor_scores[is_counted]), 1.0)
        rows_before += part.height

    if dropped := dataset.rows - int(table.sum()):
        notices.append(Notice("rows_dropped", f"{dropped:,} row(s) of the {side} form lack a score and were left out."))
    if incomplete := max(total.incomplete_rows, anchor.incomplete_rows):
        message = f"In at least {incomplete:,} row(s) of the {side} form some item scores are empty, and count as 0."
        notices.append(Notice("empty_item_scores", message))
    if highest is None:
        message = f"The {side} form's raw scores were taken to end at {total.highest}. If they go on, give `highest`."
        notices.append(Notice("highest_score_assumed", message))
    return table


def _grown(table: Floats, highest_total: int, highest_anchor: int) -> Floats:
    return np.pad(table, ((0, highest_total + 1 - table.shape[0]), (0, highest_anchor + 1 - table.shape[1])))
