"""What a design must learn from all rows before it can code any: the moments of `scale()`, and factors' levels."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.formula.arithmetic import Scales, evaluate
from ogive.core.formula.factors import factor_values, is_factor
from ogive.core.formula.rows import MAX_MAGNITUDE, Rows
from ogive.core.formula.syntax import Node

MAX_FACTOR_LEVELS = 4_000

# Each call starts a new pass over the table.
Batches = Callable[[], Iterable[Rows]]


def survey_scales(expressions: Iterable[Node], batches: Batches) -> Scales:
    """As in R, the moments count every value that exists, even in rows that are left out for another column."""
    waiting = {node for expression in expressions for node in expression.walk() if node.calls("scale")}
    scales: dict[Node, tuple[float, float]] = {}
    while waiting:
        ready = sorted((node for node in waiting if waiting.isdisjoint(node.parts[0].walk())), key=str)
        moments = dict.fromkeys(ready, (0, 0.0, 0.0))
        for rows in batches():
            whole = Rows(rows.source, rows.source, None, rows.start)
            for node, (count, mean, squares) in moments.items():
                values = evaluate(node.parts[0], whole, scales)
                if len(values := values[np.isfinite(values)]):
                    if np.abs(values).max() > MAX_MAGNITUDE:
                        raise InvalidInputError(f"{quoted(node.parts[0].label)} goes beyond ±{MAX_MAGNITUDE:g}.")
                    gap, share = float(values.mean()) - mean, len(values) / (count + len(values))
                    squares += float(values.var()) * len(values) + gap * gap * count * share
                    moments[node] = count + len(values), mean + gap * share, squares
        for node, (count, mean, squares) in moments.items():
            if not squares > count * (1e-14 * mean) ** 2:
                raise InvalidInputError(f"{quoted(node.parts[0].label)} never varies, so it cannot be scaled.")
            scales[node] = mean, math.sqrt(squares / (count - 1))
        waiting -= set(ready)
    return scales


def survey_levels(variables: list[Node], batches: Batches, scales: Scales) -> dict[Node, pl.Series]:
    """The sorted levels of those variables that are factors, in the rows that are used."""
    levels: dict[Node, pl.Series] = {}
    for rows in batches():
        factors = [variable for variable in variables if is_factor(variable, rows)]
        if not factors:
            break
        for variable in factors:
            seen = factor_values(variable, rows, scales).unique()
            levels[variable] = seen = pl.concat([levels[variable], seen]).unique() if variable in levels else seen
            if len(seen) > MAX_FACTOR_LEVELS:
                cause = "".join(" " + notice.message for notice in stray_text(variable, seen))
                raise TooLargeError(f"Factor {quoted(variable.label)} has over {MAX_FACTOR_LEVELS:,} levels.{cause}")
    return {variable: seen.sort() for variable, seen in levels.items()}


def stray_text(variable: Node, levels: pl.Series) -> Iterator[Notice]:
    """Warn of a column that is a factor only because of a few words among its numbers."""
    if variable.kind == "column" and levels.dtype == pl.String:
        words = levels.filter(levels.cast(pl.Float64, strict=False).is_null())
        if 0 < 4 * len(words) <= len(levels):
            message = f"Column {quoted(variable.text)} is taken as a factor: among its numbers it holds"
            yield Notice("numbers_as_factor", f"{message} {listed(words.sort().to_list())}.")
