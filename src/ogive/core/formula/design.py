"""Model matrices with R's treatment contrasts, column order and names."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.formula.arithmetic import FACTOR, Scales, finite_values
from ogive.core.formula.factors import factor_values, level_codes, level_labels
from ogive.core.formula.rows import MAX_MAGNITUDE, Rows, require_rows
from ogive.core.formula.survey import Batches, stray_text, survey_levels, survey_scales
from ogive.core.formula.syntax import Node
from ogive.core.formula.terms import Formula, Term, term_label
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.threads import map_blocks, run_blocks

MAX_DESIGN_COLUMNS = 4_000
MAX_DESIGN_CELLS = 250_000_000

INTERCEPT = "(Intercept)"
# Rows that a thread takes at a time; and cells of a C-ordered matrix, which must be written while in the cache.
_BLOCK_ROWS, _BLOCK_CELLS = 131_072, 131_072


@dataclass(frozen=True)
class _Coded:
    """A term, and for each of its factors how many leading levels have no column: 1, or 0."""

    term: Term
    skipped: Mapping[Node, int]
    width: int


@dataclass(frozen=True, eq=False)
class Design:
    """A formula's fixed terms with their levels and scales settled, so that any batch of rows is coded alike."""

    formula: Formula
    scales: Scales
    levels: Mapping[Node, pl.Series]

    @classmethod
    def of(cls, formula: Formula, rows: Rows) -> "Design":
        require_rows(rows)
        return cls.over(formula, lambda: [rows])

    @classmethod
    def over(cls, formula: Formula, batches: Batches) -> "Design":
        """Settle a design in passes over a table that need not fit in memory."""
        scales = survey_scales(formula.expressions(), batches)
        design = cls(formula, scales, survey_levels(formula.variables, batches, scales))
        for variable, levels in design.levels.items():
            if len(levels) < 2:
                held = listed(levels.to_list()) or "none"
                raise InvalidInputError(f"Factor {quoted(variable.label)} needs two levels; the rows used have {held}.")
            if variable.reference is not None and variable.reference not in (labels := level_labels(levels).to_list()):
                detail = f"{quoted(variable.parts[0].label)} has no level {quoted(variable.reference)} in the rows used"
                raise InvalidInputError(f"{detail}; it has {listed(labels)}.")
        if design.width > MAX_DESIGN_COLUMNS:
            raise design._too_large(f"{design.width:,} columns; the limit is {MAX_DESIGN_COLUMNS:,}")
        return design

    @cached_property
    def _coded(self) -> list[_Coded]:
        """A factor drops its first level where an earlier term, or the intercept, spans the rest of its term."""
        coded, constant = [], self.formula.intercept
        holders: dict[Node, set[int]] = {variable: set() for variable in self.formula.variables}
        for number, term in enumerate(self.formula.terms):
            skipped = {}
            for factor in (variable for variable in term if variable in self.levels):
                others = [holders[variable] for variable in term if variable != factor]
                skipped[factor] = int(constant and (not others or bool(set.intersection(*others))))
                constant = True
            coded.append(_Coded(term, skipped, math.prod(len(self.levels[f]) - skip for f, skip in skipped.items())))
            for variable in term:
                holders[variable].add(number)
        return coded

    @property
    def width(self) -> int:
        return self.formula.intercept + sum(coded.width for coded in self._coded)

    @cached_property
    def names(self) -> list[str]:
        """Each column's name."""
        return [INTERCEPT] * self.formula.intercept + [name for coded in self._coded for name in self._names(coded)]

    @cached_property
    def terms(self) -> list[Term]:
        """Each column's term; the intercept's is empty."""
        return [()] * self.formula.intercept + [coded.term for coded in self._coded for _ in range(coded.width)]

    @property
    def notices(self) -> list[Notice]:
        return [notice for variable, levels in self.levels.items() for notice in stray_text(variable, levels)]

    def matrix(self, rows: Rows, order: Literal["C", "F"] = "C") -> Floats:
        """Shape (N, P)."""
        if len(rows) * self.width > MAX_DESIGN_CELLS:
            raise self._too_large(
                f"{len(rows):,} rows × {self.width:,} columns; the limit is {MAX_DESIGN_CELLS:,} cells"
            )
        numeric = [variable for variable in self.formula.variables if variable not in self.levels]
        # A variable to each thread, where the rows are many.
        found = map_blocks(
            lambda start, stop: [finite_values(variable, rows, self.scales) for variable in numeric[start:stop]],
            len(numeric),
            -(-8 * _BLOCK_ROWS // max(len(rows), 1)),
        )
        numbers = dict(zip(numeric, itertools.chain.from_iterable(found), strict=True))
        codes = {variable: self._codes(variable, rows) for variable in self.levels}
        matrix = np.empty((len(rows), self.width), order=order)

        def fill(start: int, stop: int) -> None:
            block, column = slice(start, stop), int(self.formula.intercept)
            matrix[block, :column] = 1.0
            for coded in self._coded:
                self._fill(matrix[block, column : column + coded.width], coded, numbers, codes, block)
                column += coded.width

        run_blocks(fill, len(rows), _BLOCK_ROWS if order == "F" else max(_BLOCK_CELLS // max(self.width, 1), 8_192))
        return matrix

    def offset(self, rows: Rows) -> Floats:
        """The sum of the offsets (N,); zeros if there are none."""
        return sum((finite_values(node, rows, self.scales) for node in self.formula.offsets), np.zeros(len(rows)))

    def response(self, rows: Rows) -> Floats:
        """Shape (N, K), with K = 1 unless it is a `cbind`. For a categorical response use `grouping`."""
        if factors := [node for node in self.formula.response if node.calls(*FACTOR)]:
            raise InvalidInputError(f"The response {quoted(factors[0].label)} is a factor; this model needs numbers.")
        return np.column_stack([finite_values(node, rows, self.scales) for node in self.formula.response])

    def _labels(self, factor: Node) -> list[str]:
        """Its levels in order, but with the reference first."""
        return sorted(level_labels(self.levels[factor]), key=lambda label: label != factor.reference)

    def _codes(self, factor: Node, rows: Rows) -> Ints:
        codes = level_codes(factor_values(factor, rows, self.scales), self.levels[factor])
        if factor.reference is None:
            return codes
        place = level_labels(self.levels[factor]).to_list().index(factor.reference)
        return np.where(codes == place, 0, codes + (codes < place))

    def _fill(
        self, out: Floats, coded: _Coded, numbers: Mapping[Node, Floats], codes: Mapping[Node, Ints], block: slice
    ) -> None:
        parts = [numbers[variable][block] for variable in coded.term if variable in numbers]
        with np.errstate(over="ignore", invalid="ignore"):
            product = math.prod(parts[1:], start=parts[0]) if parts else np.ones(len(out))
        if len(parts) > 1 and not np.abs(product).max() <= MAX_MAGNITUDE:
            raise InvalidInputError(f"The product {quoted(term_label(coded.term))} is too large a number.")
        if not coded.skipped:
            out[:, 0] = product
            return
        column, stride = np.zeros(len(out), dtype=np.int64), 1
        for factor, skip in coded.skipped.items():
            level = codes[factor][block] - skip
            column += stride * np.maximum(level, 0)
            product, stride = np.where(level < 0, 0.0, product), stride * (len(self.levels[factor]) - skip)
        out[:] = 0.0
        out[np.arange(len(out)), column] = product

    def _names(self, coded: _Coded) -> Iterator[str]:
        labels = [
            [f"{variable}{level}" for level in self._labels(variable)[coded.skipped[variable] :]]
            if variable in self.levels
            else [str(variable)]
            for variable in coded.term
        ]
        # The first variable's levels change fastest.
        return (":".join(reversed(parts)) for parts in itertools.product(*reversed(labels)))

    def _too_large(self, size: str) -> TooLargeError:
        widest = max(self._coded, key=lambda coded: coded.width, default=_Coded((), {}, 1))
        label = quoted(term_label(widest.term) or INTERCEPT)
        return TooLargeError(f"The model matrix would have {size}. Its widest term, {label}, takes {widest.width:,}.")
