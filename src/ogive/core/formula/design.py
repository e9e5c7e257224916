"""Model matrices with R's contrasts, column order and names."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.formula.arithmetic import Summaries, curve_values, finite_values
from ogive.core.formula.contrasts import MAX_ORDERED_LEVELS, Contrasts
from ogive.core.formula.factors import factor_values, level_codes
from ogive.core.formula.functions import CURVES, FACTOR, curve_width, factor_spec
from ogive.core.formula.kinds import is_text
from ogive.core.formula.rows import MAX_MAGNITUDE, Rows, level_labels, require_rows
from ogive.core.formula.survey import Batches, stray_text, survey_levels, survey_summaries
from ogive.core.formula.syntax import Node
from ogive.core.formula.terms import Formula, Term, term_label
from ogive.core.numerics.arrays import Floats, Ints
from ogive.core.numerics.threads import map_blocks, run_blocks

MAX_DESIGN_COLUMNS = 4_000
MAX_DESIGN_CELLS = 250_000_000

INTERCEPT = "(Intercept)"
# Rows that a thread takes at a time.
_BLOCK_ROWS = 131_072
# A C-ordered matrix must be written while it is in the cache, so its blocks have this many cells, or `_FEWEST_ROWS`.
_BLOCK_CELLS = 131_072
_FEWEST_ROWS = 8_192
# Values that are worth handing to a thread to compute.
_THREAD_VALUES = 1_048_576


@dataclass(frozen=True)
class _CodedTerm:
    """A term, and the contrasts of each factor in it."""

    term: Term
    contrasts: Mapping[Node, Contrasts]

    @property
    def curves(self) -> list[Node]:
        return [variable for variable in self.term if variable.calls(*CURVES)]

    @property
    def width(self) -> int:
        of_factors = math.prod(contrasts.width for contrasts in self.contrasts.values())
        return of_factors * math.prod(map(curve_width, self.curves))

    def names(self) -> Iterator[str]:
        """The first variable's columns change fastest."""
        names = [[f"{variable}{suffix}" for suffix in self._suffixes(variable)] for variable in self.term]
        return (":".join(reversed(parts)) for parts in itertools.product(*reversed(names)))

    def _suffixes(self, variable: Node) -> list[str]:
        """As in R, a curve's columns are numbered unless it has only one."""
        if variable in self.contrasts:
            return self.contrasts[variable].suffixes
        if variable.calls(*CURVES) and curve_width(variable) > 1:
            return [str(number + 1) for number in range(curve_width(variable))]
        return [""]

    def fill(self, out: Floats, numbers: Mapping[Node, Floats], codes: Mapping[Node, Ints], block: slice) -> None:
        """Write a `block` of rows to `out` (N, width), from the numeric variables' values and the factors' codes."""
        curves = self.curves
        parts = [numbers[variable][block] for variable in self.term if variable in numbers and variable not in curves]
        with np.errstate(over="ignore", invalid="ignore"):
            product = math.prod(parts[1:], start=parts[0]) if parts else np.ones(len(out))
        if len(parts) > 1:
            self._check_size(product)
        if curves or any(contrasts.polynomial for contrasts in self.contrasts.values()):
            out[:] = self._multiplied_out(product, numbers, codes, block)
        elif self.contrasts:
            self._fill_indicators(out, product, codes, block)
        else:
            out[:, 0] = product

    def _check_size(self, product: Floats) -> None:
        if not np.abs(product).max() <= MAX_MAGNITUDE:
            raise InvalidInputError(f"The product {quoted(term_label(self.term))} is too large a number.")

    def _multiplied_out(
        self, product: Floats, numbers: Mapping[Node, Floats], codes: Mapping[Node, Ints], block: slice
    ) -> Floats:
        """The `product` of the plain numbers, times every choice of one column from each factor and curve."""
        columns = product[:, None]
        for variable in self.term:
            if variable in self.contrasts:
                own = self.contrasts[variable].columns(codes[variable][block])
            elif variable.calls(*CURVES):
                own = numbers[variable][block]
            else:
                continue
            columns = (own[:, :, None] * columns[:, None]).reshape(len(product), -1)
            self._check_size(columns)
        return columns

    def _fill_indicators(self, out: Floats, product: Floats, codes: Mapping[Node, Ints], block: slice) -> None:
        """A row has the `product` in one column at most, which is quicker to find than to multiply out."""
        column = np.zeros(len(out), dtype=np.int64)
        stride = 1
        for factor, contrasts in self.contrasts.items():
            place = codes[factor][block] - contrasts.first_coded_level
            column += stride * np.maximum(place, 0)
            product = np.where(place < 0, 0.0, product)
            stride *= contrasts.width
        out[:] = 0.0
        out[np.arange(len(out)), column] = product


@dataclass(frozen=True, eq=False)
class Design:
    """A formula's fixed terms with their levels and summaries settled, so that any batch of rows is coded alike."""

    formula: Formula
    summaries: Summaries
    levels: Mapping[Node, pl.Series]

    @classmethod
    def of(cls, formula: Formula, rows: Rows) -> "Design":
        require_rows(rows)
        return cls.over(formula, lambda: [rows])

    @classmethod
    def over(cls, formula: Formula, batches: Batches) -> "Design":
        """Settle a design in passes over a table that need not fit in memory."""
        summaries = survey_summaries(formula.expressions(), batches)
        design = cls(formula, summaries, survey_levels(formula.variables, batches, summaries))
        for factor, levels in design.levels.items():
            _check_levels(factor, level_labels(levels).to_list())
        if design.width > MAX_DESIGN_COLUMNS:
            raise design._too_large(f"{design.width:,} columns; the limit is {MAX_DESIGN_COLUMNS:,}")
        return design

    @cached_property
    def _coded(self) -> list[_CodedTerm]:
        """A factor loses a column where an earlier term, or the intercept, spans the rest of its term."""
        labels = {factor: self._labels(factor) for factor in self.levels}
        earlier_terms: dict[Node, set[int]] = {variable: set() for variable in self.formula.variables}
        constant_is_spanned = self.formula.intercept
        coded = []
        for number, term in enumerate(self.formula.terms):
            contrasts = {}
            for factor in (variable for variable in term if variable in self.levels):
                of_others = [earlier_terms[variable] for variable in term if variable != factor]
                rest_is_spanned = not of_others or bool(set.intersection(*of_others))
                reduced = constant_is_spanned and rest_is_spanned
                contrasts[factor] = Contrasts(labels[factor], reduced, factor_spec(factor).ordered)
                # Without an intercept, the first factor keeps all its levels and stands for one.
                constant_is_spanned = True
            coded.append(_CodedTerm(term, contrasts))
            for variable in term:
                earlier_terms[variable].add(number)
        return coded

    @cached_property
    def width(self) -> int:
        return int(self.formula.intercept) + sum(coded.width for coded in self._coded)

    @cached_property
    def names(self) -> list[str]:
        """Each column's name."""
        names = [name for coded in self._coded for name in coded.names()]
        return [INTERCEPT, *names] if self.formula.intercept else names

    @cached_property
    def terms(self) -> list[Term]:
        """Each column's term; the intercept's is empty."""
        terms = [coded.term for coded in self._coded for _ in range(coded.width)]
        return [(), *terms] if self.formula.intercept else terms

    @cached_property
    def contrasts(self) -> dict[Term, Mapping[Node, Contrasts]]:
        """How each term codes its factors."""
        return {coded.term: coded.contrasts for coded in self._coded}

    @property
    def notices(self) -> list[Notice]:
        return [notice for variable, levels in self.levels.items() for notice in stray_text(variable, levels)]

    def matrix(self, rows: Rows, order: Literal["C", "F"] = "C") -> Floats:
        """Shape (N, P)."""
        if len(rows) * self.width > MAX_DESIGN_CELLS:
            size = f"{len(rows):,} rows × {self.width:,} columns"
            raise self._too_large(f"{size}; the limit is {MAX_DESIGN_CELLS:,} cells")
        numbers = self._numbers(rows)
        codes = {factor: self._codes(factor, rows) for factor in self.levels}
        matrix = np.empty((len(rows), self.width), order=order)

        def fill(start: int, stop: int) -> None:
            block = slice(start, stop)
            column = int(self.formula.intercept)
            matrix[block, :column] = 1.0
            for coded in self._coded:
                coded.fill(matrix[block, column : column + coded.width], numbers, codes, block)
                column += coded.width

        block_rows = _BLOCK_ROWS if order == "F" else max(_BLOCK_CELLS // max(self.width, 1), _FEWEST_ROWS)
        run_blocks(fill, len(rows), block_rows)
        return matrix

    def offset(self, rows: Rows) -> Floats:
        """The sum of the offsets (N,); zeros if there are none."""
        return sum((finite_values(node, rows, self.summaries) for node in self.formula.offsets), np.zeros(len(rows)))

    def response(self, rows: Rows) -> Floats:
        """Shape (N, K), with K = 1 unless it is a `cbind`. For a categorical response use `grouping`."""
        for node in self.formula.response:
            if node.calls(*FACTOR) or is_text(node):
                raise InvalidInputError(f"The response {quoted(node.label)} is a factor; this model needs numbers.")
        return np.column_stack([finite_values(node, rows, self.summaries) for node in self.formula.response])

    def _numbers(self, rows: Rows) -> dict[Node, Floats]:
        """Each numeric variable's values (N,), or (N, width) for a curve. With many rows, threads share them out."""

        def values(variable: Node) -> Floats:
            evaluate = curve_values if variable.calls(*CURVES) else finite_values
            return evaluate(variable, rows, self.summaries)

        variables = [variable for variable in self.formula.variables if variable not in self.levels]
        parts = map_blocks(
            lambda start, stop: [values(variable) for variable in variables[start:stop]],
            len(variables),
            math.ceil(_THREAD_VALUES / max(len(rows), 1)),
        )
        return dict(zip(variables, itertools.chain.from_iterable(parts), strict=True))

    def _labels(self, factor: Node) -> tuple[str, ...]:
        """Its levels in order, but with the reference first."""
        reference = factor_spec(factor).reference
        return tuple(sorted(level_labels(self.levels[factor]), key=lambda label: label != reference))

    def _codes(self, factor: Node, rows: Rows) -> Ints:
        """Each row's place among the factor's `_labels`."""
        codes = level_codes(factor_values(factor, rows, self.summaries), self.levels[factor])
        reference = factor_spec(factor).reference
        if reference is None:
            return codes
        place = level_labels(self.levels[factor]).to_list().index(reference)
        return np.select([codes == place, codes < place], [0, codes + 1], codes)

    def _too_large(self, size: str) -> TooLargeError:
        widest = max(self._coded, key=lambda coded: coded.width, default=_CodedTerm((), {}))
        label = quoted(term_label(widest.term) or INTERCEPT)
        return TooLargeError(f"The model matrix would have {size}. Its widest term, {label}, takes {widest.width:,}.")


def _check_levels(factor: Node, labels: list[str]) -> None:
    spec = factor_spec(factor)
    name = quoted(factor.label)
    if len(labels) < 2:
        raise InvalidInputError(f"Factor {name} needs two levels; the rows used have {listed(labels) or 'none'}.")
    if spec.reference is not None and spec.reference not in labels:
        detail = f"{quoted(spec.sources[0].label)} has no level {quoted(spec.reference)} in the rows used"
        raise InvalidInputError(f"{detail}; it has {listed(labels)}.")
    if spec.ordered and len(labels) > MAX_ORDERED_LEVELS:
        raise TooLargeError(f"The ordered factor {name} has {len(labels):,} levels; the limit is {MAX_ORDERED_LEVELS}.")
