"""Reading what each person answered to each item, and what that scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ogive.core.analyses.calibration.tables import empty_rows
from ogive.core.analyses.item_analysis.plan import ScoringPlan
from ogive.core.analyses.item_analysis.schema import MAX_SCORE
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, quoted
from ogive.core.formula import Rows, complete_rows, require_rows, weight_values
from ogive.core.irt.models.coding import canonical
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.progress import Progress
from ogive.core.tables.cells import MISSING_NUMBER, number_in
from ogive.core.tables.choices import ChoiceTally
from ogive.core.tables.responses import distinct_cells

MAX_DIFFERENT_ANSWERS = 30_000


class ScoredItem(NamedTuple):
    """An item's A different cells, of which the first is the empty one. Each array is (A,)."""

    id: str
    key: str | None
    names: list[str]
    is_answer: Bools
    is_special: Bools
    scores: Floats  # NaN where there is none
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Answers:
    """The N rows that have a score. `cells` (J, N) holds each one's place among its item's different cells."""

    items: list[ScoredItem]
    cells: np.ndarray
    rows: Rows  # with the columns that describe the persons
    weights: Floats
    dropped: int
    notices: list[Notice]

    def scores(self, rows: slice | np.ndarray = np.s_[:]) -> Floats:
        """Shape (n, J), with each item's scores together in memory."""
        return np.array([item.scores[cells[rows]] for item, cells in zip(self.items, self.cells, strict=True)]).T


def read_answers(plan: ScoringPlan, progress: Progress, group: str | None = None, also: Sequence[str] = ()) -> Answers:
    """Rows are left out that lack a score, a positive weight or their `group`. The columns `also` may have gaps."""
    dataset = plan.dataset
    background = [name for name in (plan.weights, group, *also) if name]
    frame = dataset.frame(background) if background else pl.DataFrame({"": np.zeros(dataset.rows, bool)})
    rows = complete_rows(frame, [group], plan.weights)
    require_rows(rows)

    readers = [_ItemReader(plan, j) for j in range(len(plan.items))]
    cells = np.empty((len(readers), dataset.rows), np.int16)
    done = 0
    for part in dataset.batches(plan.items):
        for j, reader in enumerate(readers):
            cells[j, done : done + part.height] = reader.places(part.to_series(j))
        done += part.height
        progress(done / dataset.rows, "Reading the answers")
    if rows.dropped:
        cells = cells.take(rows.positions, axis=1)

    doubts = ChoiceTally(plan.codebook)
    items = [reader.scored(own, rows, doubts) for reader, own in zip(readers, cells, strict=True)]
    has_score = np.zeros(len(rows), bool)
    for item, own in zip(items, cells, strict=True):
        has_score |= ~np.isnan(item.scores)[own]
    if not has_score.any():
        raise InvalidInputError("No row has a score on any item.", "/dataset")
    if not has_score.all():
        rows = rows.where(has_score)
        cells = cells.compress(has_score, axis=1)
    dropped = dataset.rows + len(empty_rows(dataset)) - len(rows)
    return Answers(items, cells, rows, weight_values(rows, plan.weights), dropped, plan.notices + doubts.notices())


def as_text(code: object) -> str:
    """An answer as people write it: 2 and not 2.0."""
    return str(code).removesuffix(".0") if isinstance(code, float) else str(code).strip()


class _ItemReader:
    """Numbers one item's different cells as they come. Spellings of one answer, such as b and B, share a number."""

    def __init__(self, plan: ScoringPlan, j: int) -> None:
        self._plan = plan
        self._j = j
        self._item = plan.codebook.bank.items[j]
        self._rights = {canonical(right): as_text(right) for right in self._item.key}
        self._places: dict[float | str, int] = {"": 0}
        self._names = [""]

    def places(self, column: pl.Series) -> np.ndarray:
        distinct, of_row = distinct_cells(column)
        return np.array([self._place(cell) for cell in distinct], np.int16).take(of_row, mode="clip")

    def _place(self, cell: Any) -> int:
        code = "" if cell is None else canonical(cell)
        if isinstance(code, str) and code not in self._plan.codebook.special and code not in self._rights:
            if code in MISSING_NUMBER:
                code = ""
            elif not self._rights and (number := number_in(cell)) is not None:
                code = number
        name = as_text(code if isinstance(code, float) else cell)
        place = self._places.setdefault(code, len(self._names))
        if place > MAX_DIFFERENT_ANSWERS:
            message = f"Item {quoted(self._item.id)} has more than {MAX_DIFFERENT_ANSWERS:,} different answers."
            raise TooLargeError(f"{message} If it is no item, list the `items`.", "/items")
        if place == len(self._names):
            self._names.append(name)
        elif place:
            # The first spelling in sorted order, so that the order of the rows does not matter.
            self._names[place] = min(self._names[place], name)
        return place

    def scored(self, cells: np.ndarray, rows: Rows, doubts: ChoiceTally) -> ScoredItem:
        """The item as the `rows` that are used show it. Its answers are counted among the `doubts` about keys."""
        special = self._plan.codebook.special
        codes = list(self._places)
        counts = np.bincount(cells, minlength=len(codes))
        is_special = np.array([code in special for code in codes])
        is_answer = ~is_special & (counts > 0)
        is_answer[0] = False

        scores = np.full(len(codes), np.nan)
        for place in np.flatnonzero(is_answer).tolist():
            code = codes[place]
            if self._rights:
                scores[place] = code in self._rights
                doubts.add(self._j, self._names[place], int(counts[place]))
            elif fault := self._fault(code):
                row = rows.row(int(np.argmax(cells == place)))
                cell = f"Row {row:,}: item {quoted(self._item.id)} has {quoted(self._names[place])}"
                raise InvalidInputError(f"{cell}, {fault}", "/items")
            else:
                scores[place] = code

        low, high = self._extremes(scores[is_answer])
        if self._item.id in self._plan.reversed:
            scores = low + high - scores
        of_meaning = {"lowest": low, "highest": high, "skip": math.nan}
        for place in np.flatnonzero(is_special).tolist():
            scores[place] = of_meaning[special[codes[place]]]
        key = "|".join(self._rights.values()) or None
        return ScoredItem(self._item.id, key, self._names, is_answer, is_special, scores, low, high)

    def _fault(self, code: float | str) -> str | None:
        """Why an answer to an item without a key is no score."""
        omission = "If it marks an omission, give it in `special_codes`."
        if isinstance(code, str):
            return (
                f"which is no number. If it is a choice, give the item's key in `keys`. {omission} "
                "If the column is no item, list the `items`."
            )
        low, high = self._plan.range or (-MAX_SCORE, MAX_SCORE)
        return None if low <= code <= high else f"which is outside the range from {low:g} to {high:g}. {omission}"

    def _extremes(self, scores: Floats) -> tuple[float, float]:
        if self._plan.range and not self._rights:
            low, high = self._plan.range
            return low, high
        if np.isin(scores, (0, 1)).all():
            return 0.0, 1.0
        return float(scores.min()), float(scores.max())
