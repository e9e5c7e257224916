"""The arithmetic that a formula may hold: a fixed list of NumPy functions, applied along the tree."""

from collections.abc import Mapping

import numpy as np

from ogive.core.errors import InvalidInputError, quoted, suggestion
from ogive.core.formula.rows import MAX_MAGNITUDE, Rows, float_values
from ogive.core.formula.syntax import COMPARISONS, Node, refuse
from ogive.core.numerics.arrays import Floats

# The mean and SD that each `scale(…)` stands for.
Scales = Mapping[Node, tuple[float, float]]

FACTOR = ("factor", "as.factor", "relevel")
_FUNCTIONS: dict[str, np.ufunc] = {
    "I": np.positive,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
}
_OPERATORS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_OPERATORS |= zip(
    COMPARISONS, (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal), strict=True
)
_PLACES = dict.fromkeys(FACTOR, "around a whole variable") | {
    "offset": "as a term of its own",
    "cbind": "around the whole response",
    "mm": "after the bar of a random effect",
}


def check_arithmetic(expression: Node) -> None:
    """Refuse whatever `evaluate` cannot compute."""
    for node in expression.walk():
        if node.calls(*_PLACES):
            refuse(f"may use {node.text}() only {_PLACES[node.text]}.")
        if node.kind == "call" and not node.calls("scale", *_FUNCTIONS):
            known = [*_FUNCTIONS, "scale", *_PLACES]
            hint = suggestion(node.text, known) or f" The known ones are {', '.join(known)}."
            refuse(f"calls {quoted(node.text)}, which is not one of its functions.{hint}")
        if node.kind == "call":
            argument(node)
        if unknown := [sign for sign in node.operators if sign not in _OPERATORS]:
            refuse(
                f"uses {quoted(unknown[0])} in {quoted(str(node))}, where only + - * / ^ and comparisons are allowed."
            )
        if node.kind == "chain" and node.logical and len(node.parts) > 2:
            refuse(f"chains comparisons in {quoted(str(node))}. Multiply them, as in I((1 < x) * (x < 2)).")
    if not expression.columns:
        refuse(f"holds {quoted(str(expression))}, which names no column.")


def argument(call: Node) -> Node:
    if len(call.parts) != 1:
        refuse(f"gives {call.text}() {len(call.parts)} arguments; it takes one.")
    return call.parts[0]


def evaluate(node: Node, rows: Rows, scales: Scales) -> Floats:
    """Shape (N,); NaN where a value is missing or the arithmetic has no result."""
    if node.kind == "column":
        return float_values(rows, node.text)
    if node.kind == "number":
        return np.broadcast_to(float(node.text), len(rows))
    value = evaluate(node.parts[0], rows, scales)
    with np.errstate(all="ignore"):
        for sign, part in zip(node.operators, node.parts[1:], strict=True):
            left, right = value, evaluate(part, rows, scales)
            value = _OPERATORS[sign](left, right)
            if sign in COMPARISONS:
                value = np.where(np.isnan(left) | np.isnan(right), np.nan, value)
        if node.calls("scale"):
            return (value - scales[node][0]) / scales[node][1]
        return _FUNCTIONS[node.text](value) if node.kind == "call" else -value if node.text == "-" else value


def finite_values(node: Node, rows: Rows, scales: Scales) -> Floats:
    """`evaluate`, refusing a row that has no finite result."""
    value = evaluate(node, rows, scales)
    if len(value) and not -MAX_MAGNITUDE <= value.min() <= value.max() <= MAX_MAGNITUDE:
        index = int(np.argmin(np.abs(value) <= MAX_MAGNITUDE))
        fault = f"beyond ±{MAX_MAGNITUDE:g}" if np.isfinite(value[index]) else "not a finite number"
        held = ", ".join(f"{quoted(name)} is {rows.frame[name][index]}" for name in dict.fromkeys(node.columns[:4]))
        raise InvalidInputError(f"{quoted(node.label)} is {fault} in row {rows.row(index):,}: {held}.")
    return value
