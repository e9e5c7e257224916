"""The functions and operators that a formula may hold, with R's names for their arguments. All others are refused."""

from dataclasses import dataclass, replace

import numpy as np

from ogive.core.errors import listed, quoted
from ogive.core.formula.syntax import Node, refuse

# The longest range such as 1:5.
MAX_RANGE = 4_000
# The variables of several columns, and the most that each may have.
MAX_CURVE_WIDTHS = {"poly": 25, "ns": 100}
CURVES = tuple(MAX_CURVE_WIDTHS)

ELEMENTWISE: dict[str, np.ufunc] = {
    "I": np.positive,
    "as.numeric": np.positive,
    "as.double": np.positive,
    "as.integer": np.trunc,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "expm1": np.expm1,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceiling": np.ceil,
    "trunc": np.trunc,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "atanh": np.arctanh,
}
OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
EXTREMES: dict[str, np.ufunc] = {"pmax": np.maximum, "pmin": np.minimum}
# These give one number for a whole column.
STATISTICS = ("mean", "sd", "var", "median", "min", "max", "sum")
# Around a factor, these give its levels' numbers from 1.
TO_NUMBER = ("as.numeric", "as.double", "as.integer")
FACTOR = ("factor", "as.factor", "ordered", "as.ordered", "relevel", "interaction")

# Each function's parameters in order. The first stands for any number of arguments if it is "...".
PARAMETERS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(ELEMENTWISE, ("x",)),
    **dict.fromkeys(EXTREMES, ("...", "na.rm")),
    **dict.fromkeys(STATISTICS, ("x", "na.rm")),
    "log": ("x", "base"),
    "round": ("x", "digits"),
    "scale": ("x", "center", "scale"),
    "ifelse": ("test", "yes", "no"),
    "factor": ("x", "levels", "ordered"),
    "as.factor": ("x",),
    "ordered": ("x", "levels"),
    "as.ordered": ("x",),
    "relevel": ("x", "ref"),
    "interaction": ("...", "sep", "drop"),
    "offset": ("x",),
    "poly": ("x", "degree", "raw"),
    "ns": ("x", "df"),
}
_OPTIONAL = ("na.rm", "base", "digits", "center", "scale", "levels", "ordered", "sep", "drop", "raw")


def unnamed_arguments(call: Node) -> list[Node]:
    return [part for part in call.parts if part.kind != "named"]


def arguments(call: Node) -> dict[str, Node]:
    """A call's arguments by their parameters' names, apart from those that "..." takes."""
    parameters = PARAMETERS[call.text]
    bound: dict[str, Node] = {}
    for part in call.parts:
        if part.kind != "named":
            continue
        if part.text not in parameters or part.text in bound:
            refuse(f"gives {call.text}() an extra argument {quoted(part.text)}; it takes {listed(parameters)}.")
        bound[part.text] = part.parts[0]
    unnamed = unnamed_arguments(call)
    if parameters[0] == "...":
        if not unnamed:
            refuse(f"gives {call.text}() nothing to work on.")
        return bound
    free = [name for name in parameters if name not in bound]
    lacking = [name for name in free[len(unnamed) :] if name not in _OPTIONAL]
    if len(unnamed) > len(free) or lacking:
        refuse(f"gives {call.text}() {len(call.parts)} arguments; it takes {listed(parameters)}.")
    return bound | dict(zip(free, unnamed, strict=False))


def is_true(node: Node) -> bool:
    if node.kind != "truth":
        refuse(f"has {quoted(str(node))} where it needs TRUE or FALSE.")
    return node.text in ("TRUE", "T")


def curve_width(call: Node) -> int:
    """The number of columns that a call of one of `CURVES` asks for."""
    parameter = PARAMETERS[call.text][1]
    width = arguments(call)[parameter]
    most = MAX_CURVE_WIDTHS[call.text]
    if width.kind != "number" or not width.text.isdigit() or not 1 <= int(width.text) <= most:
        refuse(f"needs a whole number from 1 to {most} as the {parameter} in {quoted(str(call))}.")
    return int(width.text)


def constants(node: Node) -> list[str] | list[float]:
    """The members of `c(…)`, of a range such as `1:5`, or of one constant. As in R, one text makes them all texts."""
    members = [member for part in (node.parts if node.calls("c") else [node]) for member in _members(part)]
    numbers = [member for member in members if not isinstance(member, str)]
    if len(numbers) == len(members):
        return numbers
    return [as_label(member) for member in members]


def as_label(constant: str | float) -> str:
    return constant if isinstance(constant, str) else str(constant).removesuffix(".0")


def _members(node: Node) -> list[str | float]:
    if node.kind == "text":
        return [node.text]
    if node.operators != (":",):
        return [_signed_number(node)]
    first, last = map(_signed_number, node.parts)
    if abs(last - first) >= MAX_RANGE:
        refuse(f"has the range {quoted(str(node))}; the limit is {MAX_RANGE:,} numbers.")
    step = 1.0 if last >= first else -1.0
    return [first + step * count for count in range(int(abs(last - first)) + 1)]


def _signed_number(node: Node) -> float:
    if node.kind == "sign" and node.text == "-":
        return -_signed_number(node.parts[0])
    if node.kind != "number":
        refuse(f'has {quoted(str(node))} where it needs constants, as in c("a", "b"), c(1, 5) or 1:5.')
    return float(node.text)


@dataclass(frozen=True)
class FactorSpec:
    """What a variable asks of its levels. It has several `sources` only in an `interaction`."""

    sources: tuple[Node, ...]
    # The levels' labels in order, if they are not to be sorted.
    order: tuple[str, ...] | None = None
    reference: str | None = None
    ordered: bool = False
    separator: str = "."


def factor_spec(variable: Node) -> FactorSpec:
    """Read a call of one of `FACTOR`. Any other variable is its own source."""
    if not variable.calls(*FACTOR):
        return FactorSpec((variable,))
    given = arguments(variable)
    if variable.calls("interaction"):
        separator = as_label(constants(given["sep"])[0]) if "sep" in given else "."
        return FactorSpec(tuple(unnamed_arguments(variable)), separator=separator)
    spec = factor_spec(given["x"])
    if "levels" in given:
        order = tuple(map(as_label, constants(given["levels"])))
        if len(set(order)) < len(order):
            refuse(f"names a level twice in {quoted(str(variable))}.")
        spec = replace(spec, order=order)
    if variable.calls("ordered", "as.ordered") or ("ordered" in given and is_true(given["ordered"])):
        spec = replace(spec, ordered=True)
    if "ref" in given:
        if given["ref"].kind != "text":
            refuse('needs the reference level in quotes, as in relevel(group, ref = "control").')
        spec = replace(spec, reference=given["ref"].text)
    if spec.ordered and spec.reference is not None:
        refuse(f"has {quoted(str(variable))}, but an ordered factor has no reference level.")
    return spec
