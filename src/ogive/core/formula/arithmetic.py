"""The value of an expression in every row, by applying the fixed tables in `functions` along its tree.

Truth values are 1 and 0 here, and NaN stands for what is missing or has no result. `kinds` has checked the tree.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ogive.core.errors import InvalidInputError, quoted
from ogive.core.formula import functions, kinds
from ogive.core.formula.curves import Curve
from ogive.core.formula.functions import arguments, is_true
from ogive.core.formula.rows import MAX_MAGNITUDE, Rows, float_values, is_numeric, level_labels
from ogive.core.formula.syntax import Node
from ogive.core.numerics.arrays import Floats

# An SD below this share of the mean is the rounding of a constant.
_LEAST_VARIATION = 1e-14
_MOST_COLUMNS_SHOWN = 4


@dataclass(frozen=True)
class Summary:
    """What all rows say of one call's argument: its statistics by R's names, its `levels`, or a `curve` in it."""

    count: int = 0
    statistics: Mapping[str, float] = field(default_factory=dict)
    levels: tuple[str, ...] = ()
    curve: Curve | None = None


# A summary for each call that `kinds.needs_summary`.
Summaries = Mapping[Node, Summary]


def finite_values(node: Node, rows: Rows, summaries: Summaries) -> Floats:
    """`evaluate`, refusing a row that has no finite result."""
    values = evaluate(node, rows, summaries)
    if len(values) and not -MAX_MAGNITUDE <= values.min() <= values.max() <= MAX_MAGNITUDE:
        index = int(np.argmin(np.abs(values) <= MAX_MAGNITUDE))
        fault = f"beyond ±{MAX_MAGNITUDE:g}" if np.isfinite(values[index]) else "not a finite number"
        raise row_error(node, rows, index, fault)
    return values


def curve_values(call: Node, rows: Rows, summaries: Summaries) -> Floats:
    """The columns (N, width) of `poly()` or `ns()`."""
    curve = summaries[call].curve
    assert curve is not None
    x = finite_values(arguments(call)["x"], rows, summaries)
    with np.errstate(all="ignore"):
        columns = curve.columns(x)
    in_range = (np.abs(columns) <= MAX_MAGNITUDE).all(axis=1)
    if not in_range.all():
        raise row_error(call, rows, int(np.argmin(in_range)), f"beyond ±{MAX_MAGNITUDE:g}")
    return columns


def row_error(node: Node, rows: Rows, index: int, fault: str) -> InvalidInputError:
    names = dict.fromkeys(node.columns[:_MOST_COLUMNS_SHOWN])
    held = ", ".join(f"{quoted(name)} is {rows.frame[name][index]}" for name in names)
    return InvalidInputError(f"{quoted(node.label)} is {fault} in row {rows.row(index):,}: {held}.")


def evaluate(node: Node, rows: Rows, summaries: Summaries) -> Floats:
    """Shape (N,), perhaps read-only."""
    with np.errstate(all="ignore"):
        return _Evaluator(rows, summaries).numbers(node)


def text_values(node: Node, rows: Rows, summaries: Summaries) -> pl.Series:
    """An expression as text, with numbers spelled as a factor's levels are."""
    with np.errstate(all="ignore"):
        return _Evaluator(rows, summaries).texts(node)


@dataclass(frozen=True)
class _Evaluator:
    rows: Rows
    summaries: Summaries

    def numbers(self, node: Node) -> Floats:
        match node.kind:
            case "column":
                return float_values(self.rows, node.text)
            case "number":
                return self._constant(float(node.text))
            case "truth":
                return self._constant(float(is_true(node)))
            case "call":
                return self._call(node)
            case "chain":
                return self._chain(node)
        operand = self.numbers(node.parts[0])
        if node.text == "!":
            return np.where(np.isnan(operand), np.nan, operand == 0)
        return -operand if node.text == "-" else operand

    def texts(self, node: Node) -> pl.Series:
        node = kinds.unwrapped(node)
        if node.kind == "text":
            return pl.repeat(node.text, len(self.rows), dtype=pl.String, eager=True)
        if node.kind == "column":
            return level_labels(self.rows.frame[node.text])
        if kinds.is_text(node):
            given = arguments(node)
            test = self.numbers(given["test"])
            chosen = self.texts(given["yes"]).zip_with(pl.Series(test != 0), self.texts(given["no"]))
            return chosen.set(pl.Series(np.isnan(test)), None)
        values = pl.Series(self.numbers(node), nan_to_null=True)
        return level_labels(values.cast(pl.Boolean) if kinds.is_logical(node) else values)

    def _constant(self, value: float) -> Floats:
        return np.broadcast_to(value, len(self.rows))

    def _chain(self, chain: Node) -> Floats:
        if chain.operators[-1] == "%in%":
            return self._membership(kinds.all_but_last(chain), chain.parts[-1])
        if chain.joins("==", "!=") and self._compares_text(chain):
            left_text, right_text = map(self.texts, chain.parts)
            return _as_floats(left_text == right_text if chain.joins("==") else left_text != right_text)
        left = self.numbers(chain.parts[0])
        for sign, part in zip(chain.operators, chain.parts[1:], strict=True):
            right = self.numbers(part)
            result = functions.OPERATORS[sign](left, right)
            if sign in kinds.LOGICAL_OPERATORS:
                result = np.where(np.isnan(left) | np.isnan(right), np.nan, result)
            left = result
        return left

    def _compares_text(self, chain: Node) -> bool:
        sides = [kinds.unwrapped(part) for part in chain.parts]
        if any(map(kinds.is_text, sides)):
            return True
        return all(side.kind == "column" and not is_numeric(self.rows.frame[side.text]) for side in sides)

    def _membership(self, left: Node, right: Node) -> Floats:
        members = functions.constants(right)
        if isinstance(members[0], str):
            return _as_floats(self.texts(left).is_in(members))
        values = self.numbers(left)
        return np.where(np.isnan(values), np.nan, np.isin(values, members))

    def _call(self, call: Node) -> Floats:
        given = arguments(call)
        if call.calls(*functions.STATISTICS):
            return self._constant(self.summaries[call].statistics[call.text])
        if call.calls(*functions.EXTREMES):
            operands = map(self.numbers, functions.unnamed_arguments(call))
            return functools.reduce(functions.EXTREMES[call.text], operands)
        if call.calls("ifelse"):
            test = self.numbers(given["test"])
            chosen = np.where(test != 0, self.numbers(given["yes"]), self.numbers(given["no"]))
            return np.where(np.isnan(test), np.nan, chosen)
        if kinds.numbers_a_factor(call):
            [column] = functions.factor_spec(given["x"]).sources
            numbers = {label: place + 1.0 for place, label in enumerate(self.summaries[call].levels)}
            return _as_floats(self.texts(column).replace_strict(numbers, default=None, return_dtype=pl.Float64))
        x = self.numbers(given["x"])
        if call.calls("scale"):
            return self._scaled(call, x)
        if call.calls("log"):
            return np.log(x) / np.log(self.numbers(given["base"])) if "base" in given else np.log(x)
        if call.calls("round"):
            power = 10.0 ** self.numbers(given["digits"]) if "digits" in given else 1.0
            return np.rint(x * power) / power
        return functions.ELEMENTWISE[call.text](x)

    def _scaled(self, call: Node, x: Floats) -> Floats:
        """As in R, `center` and `scale` are TRUE, FALSE or a number, and TRUE scales by the spread about the centre."""
        given = arguments(call)
        summary = self.summaries[call]
        mean = summary.statistics["mean"]
        center = given.get("center", Node("truth", "TRUE"))
        scale = given.get("scale", Node("truth", "TRUE"))
        at_mean = center.kind == "truth" and is_true(center)
        origin = self._constant(mean) if at_mean else self.numbers(center)  # FALSE is 0.
        if scale.kind != "truth":
            return (x - origin) / self.numbers(scale)
        if not is_true(scale):
            return x - origin
        degrees = summary.count - 1 or math.nan
        spread = np.sqrt(summary.statistics["var"] + np.square(mean - origin) * summary.count / degrees)
        if not (spread > _LEAST_VARIATION * abs(mean)).all():
            raise InvalidInputError(f"{quoted(given['x'].label)} never varies, so it cannot be scaled.")
        return (x - origin) / spread


def _as_floats(values: pl.Series) -> Floats:
    return values.cast(pl.Float64).to_numpy()
