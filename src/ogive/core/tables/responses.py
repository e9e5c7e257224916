"""From a table's cells to `Responses`, by looking up each distinct cell of a column once."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.coding import Codebook, canonical, possible_values
from ogive.core.irt.models.responses import MISSING, NO_VALUES, VALUE, Responses
from ogive.core.numerics.arrays import Codes, Floats
from ogive.core.tables.cells import MISSING_NUMBER, TRUTH, Notation, numbers, small_integers
from ogive.core.tables.choices import ChoiceTally

LOWEST_UNUSED = "lowest_code_unused"

# Whole numbers within this span are counted and not hashed.
_SHORT_RANGE = 1024
# Looking up so few values is quicker than finding out which of them occur.
_FEW_VALUES = 3
# Longer than any code, so what is cut to this length still matches none.
_LONGEST_CELL = 300
# A comma that cannot group digits: it is not followed by exactly three, or it follows a lone zero.
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,(?![0-9]{3}$)[0-9]+|[+-]?0,[0-9]+")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(([, '][0-9]{3})+(\.[0-9]*)?|([. '][0-9]{3})+,[0-9]*)")
# Fewer ratings than this may lack the lowest code by chance.
_FEWEST_TO_DOUBT = 30


class ResponseCoder:
    """Codes the parts of one table. `columns` maps a column's position to its item's; `notations` are `Table`'s."""

    def __init__(self, codebook: Codebook, columns: dict[int, int], notations: Sequence[Notation] = ()) -> None:
        self.codebook, self.columns, self._notations = codebook, columns, notations
        self.items = codebook.bank.items
        # The rating items whose codes count from 0, with how many responses they got, and how many zeros.
        self._rated = {j for j in columns.values() if self.items[j].categories[:3] == (0, 1, 2)}
        self._ratings = self._lowest_ratings = 0
        self._choices = ChoiceTally(codebook)

    def code(self, part: pl.DataFrame, who: Callable[[int], str]) -> Responses:
        """The part's responses. `who` names the person in one of its rows, for a refusal."""
        codes = np.full((len(self.items), part.height), MISSING, np.int8)
        values = NO_VALUES
        for column, j in self.columns.items():
            cells = part.to_series(column)
            if not self.items[j].categories:
                cells = _in_plain_notation(cells, self._notations[column] if self._notations else "plain")
            codes[j], reals = self._plain_reals(j, cells) or self._looked_up(j, cells, who)
            if reals is not None:
                if not values.size:
                    values = np.zeros((part.height, len(self.items)))
                values[:, j] = reals
            if j in self._rated:
                self._ratings += int(np.count_nonzero(codes[j] >= 0))
                self._lowest_ratings += int(np.count_nonzero(codes[j] == 0))
        return Responses(np.ascontiguousarray(codes.T), values)

    def read(self, j: int, cell: Any) -> tuple[int, float]:
        """`Codebook.read` for a cell of a file."""
        try:
            return self.codebook.read(j, self._meant(j, cell))
        except InvalidInputError:
            if self.items[j].categories or not _GROUPED.fullmatch(str(cell).strip()):
                raise
        raise InvalidInputError(
            f"{quoted(cell)}, a response to item {quoted(self.items[j].id)}, may have grouped digits. "
            "The reading option `decimal` settles it."
        )

    def notices(self) -> list[Notice]:
        """The doubts about all responses coded so far."""
        return [*self._doubt_first_code(), *self._choices.notices()]

    def _doubt_first_code(self) -> list[Notice]:
        """Codes from 1 are refused as soon as someone uses the top one. Where nobody does, only this shows them."""
        if self._lowest_ratings or self._ratings < _FEWEST_TO_DOUBT:
            return []
        rated = listed([self.items[j].id for j in sorted(self._rated)], 3)
        message = f"Nobody gave the lowest code, 0, to {rated}. If the codes start at 1, the bank must say so."
        return [Notice(LOWEST_UNUSED, f"{message} See `categories` and `first_code`.")]

    def _plain_reals(self, j: int, cells: pl.Series) -> tuple[Codes, Floats] | None:
        """A count or real item's column, if it holds nothing but plain responses. Nearly all of them differ."""
        if self.items[j].categories:
            return None
        values = cells.cast(pl.Float64, strict=False).fill_null(np.nan).to_numpy()
        given = cells.is_not_null().to_numpy()
        if not possible_values(self.items[j].model, values[given]).all():
            return None
        return np.where(given, VALUE, MISSING).astype(np.int8), np.where(given, values, 0.0)

    def _looked_up(self, j: int, cells: pl.Series, who: Callable[[int], str]) -> tuple[Codes, Floats | None]:
        """A column's codes, and its values if any code needs one."""
        distinct, of_row = distinct_cells(cells)
        codes = np.full(len(distinct), MISSING, np.int8)
        values = np.zeros(len(distinct))
        faults: dict[int, str] = {}
        for k, cell in enumerate(distinct):
            try:
                codes[k], values[k] = self.read(j, cell)
            except InvalidInputError as error:
                faults[k] = error.detail
        if faults:
            faulty_rows = np.flatnonzero(np.isin(of_row, list(faults)))
            if len(faulty_rows):  # `distinct` may list values that no row has.
                row = int(faulty_rows[0])
                raise InvalidInputError(f"{who(row)}: {faults[int(of_row[row])]}")
        if self.items[j].key:
            for cell, count in zip(distinct, np.bincount(of_row).tolist(), strict=False):
                self._choices.add(j, self._meant(j, cell), count)
        needs_values = (codes < MISSING).any()
        return codes.take(of_row, mode="clip"), values[of_row] if needs_values else None

    def _meant(self, j: int, cell: Any) -> Any:
        """A cell without the habits of files. A code that the bank or the request declares is never a habit."""
        if cell is None:
            return self._empty(j)
        if not isinstance(cell, str):
            return cell
        cell = cell[:_LONGEST_CELL]
        for text in (cell, unicodedata.normalize("NFKC", cell).replace("−", "-")):
            code = canonical(text)
            if code in self.codebook.own[j] or code in self.codebook.special:
                return text
        if code in MISSING_NUMBER:
            return self._empty(j)
        if code in TRUTH and not self.items[j].key:
            return int(TRUTH[str(code)])
        if self.items[j].key and any(isinstance(right, str) for right in self.codebook.own[j]):
            return text  # 1,2 is a wrong choice where the key is 1,3
        return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text.strip()) else text

    def _empty(self, j: int) -> str | None:
        """An empty cell is the special code "", if that is given a meaning."""
        return "" if "" in self.codebook.special and self.items[j].categories else None


def _in_plain_notation(cells: pl.Series, notation: Notation) -> pl.Series:
    """A count or real item's column with its numbers as programs write them, and its other cells as they are."""
    if notation == "plain" and cells.dtype == pl.String and not cells.str.contains(r"[0-9]\.|\.[0-9]").any():
        # One cell that cannot be grouped digits shows what the commas of the others are.
        commas = cells.filter(cells.str.contains(",", literal=True))
        if numbers(commas, "point").count() < numbers(commas, "comma").count():
            notation = "comma"
    if notation not in ("point", "comma"):
        return cells
    values = numbers(cells, notation)
    if values.count() == cells.count():
        return values
    return values.cast(pl.String).fill_null(cells.cast(pl.String))


def distinct_cells(cells: pl.Series) -> tuple[list[Any], np.ndarray]:
    """Values among which are all of the column's, and each row's position among them."""
    if cells.null_count() == len(cells):
        return [None], np.zeros(len(cells), np.intp)
    if small := small_integers(cells, _SHORT_RANGE):
        candidates: list[Any] = list(range(small.lowest, small.lowest + small.size))
        if small.size > _FEW_VALUES:
            counts = np.bincount(small.offsets, minlength=small.size)
            candidates = [value if count else None for value, count in zip(candidates, counts, strict=False)]
        return [*candidates, None], small.offsets
    # Sorted, since their order is otherwise random, and with it the last digit of sums over them.
    distinct = cells.drop_nulls().unique().sort()
    positions = cells.replace_strict(distinct, pl.int_range(len(distinct), eager=True), default=len(distinct))
    return [*distinct.to_list(), None], positions.to_numpy()
