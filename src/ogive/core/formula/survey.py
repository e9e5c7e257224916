"""What a design must learn from all rows before it can code any: statistics such as `mean(x)`, curves and levels."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.formula.arithmetic import Summaries, Summary, evaluate
from ogive.core.formula.curves import learn_curve
from ogive.core.formula.factors import factor_values, is_factor
from ogive.core.formula.functions import CURVES, arguments, factor_spec
from ogive.core.formula.kinds import needs_summary, numbers_a_factor
from ogive.core.formula.rows import MAX_MAGNITUDE, Rows, complete_rows, level_labels
from ogive.core.formula.syntax import Node
from ogive.core.numerics.arrays import Floats

MAX_FACTOR_LEVELS = 4_000
# Words are strays among numbers while they are at most this share of a column's levels.
_STRAY_SHARE = 0.25

# Each call starts a new pass over the table.
Batches = Callable[[], Iterable[Rows]]


def survey_summaries(expressions: Iterable[Node], batches: Batches) -> Summaries:
    """As in R, a summary counts every value that exists, even in rows that are left out for another column.

    A call within another, as in `sd(x - mean(x))`, is settled in an earlier pass.
    """
    waiting = {node for expression in expressions for node in expression.walk() if needs_summary(node)}
    summaries = {call: _level_summary(call, batches) for call in sorted(filter(numbers_a_factor, waiting), key=str)}
    waiting -= set(summaries)
    while waiting:
        ready = sorted((call for call in waiting if waiting.isdisjoint(arguments(call)["x"].walk())), key=str)
        tallies = {call: _Tally(call) for call in ready}
        for rows in batches():
            every_row = Rows(rows.source, rows.source, None, rows.start)
            for tally in tallies.values():
                tally.add(evaluate(tally.argument, every_row, summaries))
        summaries |= {call: tally.summary() for call, tally in tallies.items()}
        waiting -= set(ready)
    return summaries


class _Tally:
    """Running moments, merged batch by batch (Chan, Golub and LeVeque 1983). A median or a curve keeps the values."""

    def __init__(self, call: Node) -> None:
        self._call = call
        self.argument = arguments(call)["x"]
        self._count = 0
        self._mean = self._squares = 0.0
        self._lowest, self._highest = math.inf, -math.inf
        self._kept: list[Floats] | None = [] if call.calls("median", *CURVES) else None

    def add(self, values: Floats) -> None:
        values = values[np.isfinite(values)]
        if not len(values):
            return
        self._lowest = min(self._lowest, float(values.min()))
        self._highest = max(self._highest, float(values.max()))
        if max(self._highest, -self._lowest) > MAX_MAGNITUDE:
            raise InvalidInputError(f"{quoted(self.argument.label)} goes beyond ±{MAX_MAGNITUDE:g}.")
        gap = float(values.mean()) - self._mean
        share = len(values) / (self._count + len(values))
        self._squares += float(values.var()) * len(values) + gap * gap * self._count * share
        self._mean += gap * share
        self._count += len(values)
        if self._kept is not None:
            self._kept.append(values)

    def summary(self) -> Summary:
        if not self._count:
            raise InvalidInputError(f"{quoted(self.argument.label)} is not a finite number in any row.")
        if self._kept and self._call.calls(*CURVES):
            return Summary(self._count, curve=learn_curve(self._call, np.concatenate(self._kept)))
        variance = self._squares / (self._count - 1) if self._count > 1 else math.nan
        statistics = {
            "mean": self._mean,
            "var": variance,
            "sd": math.sqrt(variance),
            "min": self._lowest,
            "max": self._highest,
            "sum": self._mean * self._count,
        }
        if self._kept:
            statistics["median"] = float(np.median(np.concatenate(self._kept)))
        return Summary(self._count, statistics)


def _level_summary(call: Node, batches: Batches) -> Summary:
    """The levels that `as.numeric(factor(g))` numbers."""
    factor = arguments(call)["x"]
    spec = factor_spec(factor)

    def with_a_value() -> Iterator[Rows]:
        return (complete_rows(rows.source, factor.columns, start=rows.start) for rows in batches())

    seen = level_labels(survey_levels([factor], with_a_value, {})[factor])
    return Summary(levels=tuple(sorted(spec.order or seen, key=lambda label: label != spec.reference)))


def survey_levels(variables: list[Node], batches: Batches, summaries: Summaries) -> dict[Node, pl.Series]:
    """The sorted levels of those variables that are factors, in the rows that are used."""
    levels: dict[Node, pl.Series] = {}
    for rows in batches():
        factors = [variable for variable in variables if is_factor(variable, rows)]
        if not factors:
            break
        for variable in factors:
            seen = factor_values(variable, rows, summaries).unique()
            if variable in levels:
                seen = pl.concat([levels[variable], seen]).unique()
            if len(seen) > MAX_FACTOR_LEVELS:
                cause = "".join(" " + notice.message for notice in stray_text(variable, seen))
                raise TooLargeError(f"Factor {quoted(variable.label)} has over {MAX_FACTOR_LEVELS:,} levels.{cause}")
            levels[variable] = seen
    return {variable: seen.sort() for variable, seen in levels.items()}


def stray_text(variable: Node, levels: pl.Series) -> Iterator[Notice]:
    """Warn of a column that is a factor only because of a few words among its numbers."""
    if variable.kind == "column" and levels.dtype == pl.String:
        words = levels.filter(levels.cast(pl.Float64, strict=False).is_null())
        if 0 < len(words) <= _STRAY_SHARE * len(levels):
            message = f"Column {quoted(variable.text)} is taken as a factor: among its numbers it holds"
            yield Notice("numbers_as_factor", f"{message} {listed(words.sort().to_list())}.")
