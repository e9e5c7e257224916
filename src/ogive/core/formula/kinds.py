"""What an expression gives (numbers, truth values or text) and which columns it needs as numbers, before any row."""

from collections.abc import Iterator

from ogive.core.errors import quoted, suggestion
from ogive.core.formula import functions
from ogive.core.formula.functions import CURVES, FACTOR, STATISTICS, TO_NUMBER, arguments, constants, factor_spec
from ogive.core.formula.syntax import COMPARISONS, Node, refuse

LOGICAL_OPERATORS = (*COMPARISONS, "&", "|")
_PLACES = dict.fromkeys(FACTOR, "around a whole variable") | {
    **dict.fromkeys(CURVES, "around a whole predictor"),
    "offset": "as a term of its own",
    "cbind": "around the whole response",
    "mm": "after the bar of a random effect",
    "c": "after %in%, or for a factor's levels",
}


def unwrapped(node: Node) -> Node:
    """What stands inside any brackets and `I()`."""
    while node.kind == "brackets" or node.calls("I"):
        node = node.parts[0] if node.kind == "brackets" else arguments(node)["x"]
    return node


def is_logical(node: Node) -> bool:
    """Whether it gives TRUE or FALSE, whatever the columns hold."""
    node = unwrapped(node)
    if node.calls("ifelse"):
        return all(is_logical(arguments(node)[branch]) for branch in ("yes", "no"))
    if node.kind == "chain":
        return node.operators[-1] in (*LOGICAL_OPERATORS, "%in%")
    return node.kind == "truth" or (node.kind == "sign" and node.text == "!")


def is_text(node: Node) -> bool:
    """Whether it gives text, whatever the columns hold."""
    node = unwrapped(node)
    if node.calls("ifelse"):
        return any(is_text(arguments(node)[branch]) for branch in ("yes", "no"))
    return node.kind == "text"


def numbers_a_factor(node: Node) -> bool:
    """Whether it is like `as.numeric(factor(g))`."""
    return node.calls(*TO_NUMBER) and arguments(node)["x"].calls(*FACTOR)


def needs_summary(node: Node) -> bool:
    """Whether this node's value in one row depends on the other rows."""
    return node.calls("scale", *STATISTICS, *CURVES) or numbers_a_factor(node)


def rowwise_columns(node: Node) -> list[str]:
    """The columns whose value in a row it needs: all but those that it reads only through a statistic."""
    if node.kind == "column":
        return [node.text]
    return [] if node.calls(*STATISTICS) else [name for part in node.parts for name in rowwise_columns(part)]


def numeric_columns(variable: Node, *, numeric: bool = False) -> list[str]:
    """The columns that must hold numbers. Refuses whatever `arithmetic.evaluate` cannot compute.

    Unless it must be `numeric`, the variable as a whole may be text, a factor or a curve.
    """
    if not variable.columns:
        refuse(f"holds {quoted(str(variable))}, which names no column.")
    if numeric:
        return list(_as_number(variable))
    return list(_as_curve(variable) if variable.calls(*CURVES) else _as_factor(variable))


def _as_curve(call: Node) -> Iterator[str]:
    given = arguments(call)
    functions.curve_width(call)
    if "raw" in given:
        functions.is_true(given["raw"])
    yield from _as_number(given["x"])


def _as_factor(node: Node) -> Iterator[str]:
    if node.calls(*FACTOR):
        for source in factor_spec(node).sources:
            yield from _as_factor(source)
    elif node.kind != "column":
        yield from _as_text(node) if is_text(node) else _as_number(node)


def _as_text(node: Node) -> Iterator[str]:
    """Anything can be read as text, so a column that is read directly may hold anything."""
    node = unwrapped(node)
    if node.calls("ifelse") and is_text(node):
        given = arguments(node)
        yield from _as_number(given["test"])
        yield from _as_text(given["yes"])
        yield from _as_text(given["no"])
    elif node.kind not in ("column", "text"):
        yield from _as_number(node)


def _as_number(node: Node) -> Iterator[str]:
    match node.kind:
        case "column":
            yield node.text
        case "text":
            refuse(f"has the text {node} where it needs a number. Text can be compared by ==, != and %in%.")
        case "named":
            refuse(f"has the named argument {quoted(str(node))} where it needs a value.")
        case "call":
            yield from _in_call(node)
        case "chain":
            yield from _in_chain(node)
        case _:
            for part in node.parts:
                yield from _as_number(part)


def _in_call(call: Node) -> Iterator[str]:
    if call.calls(*_PLACES):
        refuse(f"may use {call.text}() only {_PLACES[call.text]}.")
    if call.text not in functions.PARAMETERS:
        known = list(dict.fromkeys([*functions.PARAMETERS, *_PLACES]))
        hint = suggestion(call.text, known) or f" The known ones are {', '.join(known)}."
        refuse(f"calls {quoted(call.text)}, which is not one of its functions.{hint}")
    given = arguments(call)
    if numbers_a_factor(call):
        source, *others = factor_spec(given["x"]).sources
        if others or source.kind != "column":
            refuse(f"has {quoted(str(call))}, but can number the levels of a plain column only.")
        return
    if "na.rm" in given:
        functions.is_true(given.pop("na.rm"))
    for argument in functions.unnamed_arguments(call) if call.calls(*functions.EXTREMES) else given.values():
        yield from _as_number(argument)


def _in_chain(chain: Node) -> Iterator[str]:
    if chain.joins(*COMPARISONS) and len(chain.parts) > 2:
        refuse(f"chains comparisons in {quoted(str(chain))}. Join them with &, as in I(1 < x & x < 2).")
    if chain.operators[-1] == "%in%":
        left = all_but_last(chain)
        yield from _as_text(left) if isinstance(constants(chain.parts[-1])[0], str) else _as_number(left)
        return
    for sign in chain.operators:
        if sign not in functions.OPERATORS:
            refuse(f"uses {quoted(sign)} in {quoted(str(chain))}, where only arithmetic and comparisons are allowed.")
    two_columns = all(unwrapped(part).kind == "column" for part in chain.parts)
    may_be_text = chain.joins("==", "!=") and (two_columns or any(map(is_text, chain.parts)))
    for part in chain.parts:
        yield from _as_text(part) if may_be_text else _as_number(part)


def all_but_last(chain: Node) -> Node:
    """The left operand of a chain's last operator."""
    if len(chain.parts) == 2:
        return chain.parts[0]
    if "%in%" in chain.operators[:-1]:
        refuse(f"chains %in% in {quoted(str(chain))}. Put each test in brackets.")
    return Node("chain", "", chain.parts[:-1], chain.operators[:-1])
